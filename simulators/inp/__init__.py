"""The .inp file as a document that keeps every line, for both engines."""
