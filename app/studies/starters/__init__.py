"""Commented study files, fitted to a model."""
