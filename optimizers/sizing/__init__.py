"""Choosing pipe sizes at least cost: the problem, its searches, and the tests of the design that wins."""
