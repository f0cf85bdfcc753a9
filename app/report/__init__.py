"""The offline report and the GIS file, which every job shares."""
