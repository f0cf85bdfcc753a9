"""Pump scheduling finds when each pump should run, for the least energy bill."""
