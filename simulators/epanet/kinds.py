"""EPANET's kinds of node and link, and the states of a link, by its own numbers."""

from enum import IntEnum

# Plain integers, since compiled loops compare them. Every state up to STATE_CLOSED is shut.
STATE_NO_HEAD = 0  # a pump that is shut, as it cannot give the head
STATE_CLOSED = 2
STATE_OPEN = 3
STATE_ACTIVE = 4  # a valve that regulates
STATE_BEYOND_CURVE = 5  # a pump that passes more than its curve allows
STATE_NO_FLOW = 6  # an open valve that cannot pass the flow that it is set to
STATE_NO_PRESSURE = 7  # an open valve that cannot hold the pressure that it is set to


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """The kinds of link. Pipes come first, then pumps, then valves."""

    CHECK_VALVE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9
