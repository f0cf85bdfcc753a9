"""Reads users' files, and writes the output folder."""
