"""The keys that all studies share: declaring, reading and locating them, and starter files."""
