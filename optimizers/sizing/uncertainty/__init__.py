"""Sizing under uncertainty: random draws, the chance constraint, and certification on fresh samples."""
