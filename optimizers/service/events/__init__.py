"""Hundreds of loading cases that differ in one fire or outage, for any job's search.

cases           a family of such cases, with its limits as arrays
screen          all of a family at once, by a fast solver: the tightest pairs of event and limit
certification   all of a family in EPANET, for a written design
active_set      which events a search leaves to the screen, and which it runs in EPANET
"""
