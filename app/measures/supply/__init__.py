"""The measures of a supply network, in an EPANET model."""
