# The manual as a site: `python bootstrap.py docs`. It loads nothing from the network.
site_name: Headworks
site_dir: build/site
use_directory_urls: false  # so that the pages open from a folder, with no server
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

hooks: [tools/site_pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            separate_signature: false
            show_root_full_path: false
            show_root_heading: true
            show_signature: false
            show_source: false

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true, toc_depth: 3}

nav:
  - Overview: index.md
  - page.md
  - tutorial.md
  - service.md
  - Jobs:
      - size.md
      - practice.md
      - uncertainty.md
      - storage.md
      - storms.md
      - zones.md
      - schedule.md
      - problems.md
  - Running a job:
      - searching.md
      - python.md
  - Reference:
      - files.md
      - studies.md
      - outputs.md
      - api.md
      - changelog.md
  - Background:
      - methods.md
      - benchmarks.md
      - references.md
  - For developers:
      - contributing.md
      - architecture.md
