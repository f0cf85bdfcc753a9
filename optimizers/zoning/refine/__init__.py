"""The default zoning method: partitions annealed on the benefit itself."""
