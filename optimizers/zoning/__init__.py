"""Pressure zones that save leakage, and their validation."""
