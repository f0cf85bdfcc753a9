"""SWMM models: reading, editing, storms, and runs in a separate process."""
