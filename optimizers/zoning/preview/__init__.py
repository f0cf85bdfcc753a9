"""What a partition would save, with no model written: quick enough to judge each move of a search.

snapshots   a few steady runs that stand for the day
events      fires and lost inlets, by the fast solver
previewer   the valves' settings, the saving and the violation, from both
feeding     more inlets for a zone, where they pay
estimate    what partitions near a previewed one would bring, with no run at all
"""
