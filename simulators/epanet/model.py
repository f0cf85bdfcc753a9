"""An EPANET file, with its network and the version of EPANET that opens it."""

from dataclasses import dataclass, replace

from ..inp.document import Document, Row
from .network import Network
from .network_reader import read_network
from .toolkit import Project, Version, release


@dataclass(frozen=True, eq=False)
class Model:
    """A file that EPANET opens. `document` is the user's text, with the repairs that `notes` describe."""

    name: str
    document: Document
    version: Version
    network: Network
    notes: tuple[str, ...] = ()
    island_links: frozenset[str] = frozenset()  # closed, because nothing joins them to a source

    @property
    def engine_release(self) -> str:
        """The full version of the EPANET that runs it, such as 2.2.0."""
        return release(self.version)

    def open(self) -> Project:
        return open_project(self.document, self.version)

    def with_document(self, document: Document) -> "Model":
        """This model with an edited document, which the same version of EPANET reads again."""
        with open_project(document, self.version) as project:
            return replace(self, document=document, network=read_network(project, document, self.version))


def open_project(document: Document, version: Version) -> Project:
    # The user's hydraulics file must not be written over.
    document = document.commented_out(hydraulics_rows(document))
    return Project(_with_quoted_lines_padded(document).to_bytes(), version)


def _with_quoted_lines_padded(document: Document) -> Document:
    """Pad lines with blanks, because EPANET reads past a line's data after a quoted name with a space."""
    padded = {}
    for index, line in enumerate(document.lines):
        if '"' not in line:
            continue
        data = line.partition(";")[0].rstrip()
        if '"' in data:
            padded[index] = f"{data} ;{' ' * len(data)}\n"
    return document.edited(padded) if padded else document


def hydraulics_rows(document: Document) -> list[Row]:
    return [row for row in document.rows("OPTIONS") if row.word(0).startswith("HYDR")]
