"""Measures: the kinds of thing that a design can build or change. registry.py lists them."""
