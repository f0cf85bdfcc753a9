"""Reads model files and simulates their hydraulics. It is internal, and knows nothing of optimization."""
