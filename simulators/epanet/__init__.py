"""EPANET: the model file, the open engine, and its linearised hydraulics."""
