"""Storage: a new tank at a junction, or another volume for a storage node."""
