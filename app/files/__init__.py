"""Users' files in, and the output folder out."""
