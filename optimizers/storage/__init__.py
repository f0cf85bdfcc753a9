"""Storage tanks and their orifices in a storm sewer."""
