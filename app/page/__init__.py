"""The local page, which does in a browser what the command line does. It knows no job by name."""
