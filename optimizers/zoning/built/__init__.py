"""Plans with their valves built into the model, judged by EPANET.

opened   the written model, open in EPANET
events   its fires and its lost inlets, on the screen or in EPANET
service  what it keeps of today's service
plan     how far it is from every limit
tuning   the lowest settings that hold
"""
