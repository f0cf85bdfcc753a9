"""A branched network at one moment, solved exactly: its flows do not depend on the sizes.

tree      whether a problem is of that kind, and each junction's way to its source
program   the one integer program, on HiGHS
solve     the task that poses it, and has EPANET confirm its answer
"""
