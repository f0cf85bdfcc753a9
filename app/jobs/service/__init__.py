"""Turns a study's keys into loading cases and their limits, for all the EPANET jobs."""
