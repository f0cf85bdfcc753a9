"""Run an EPANET file under one loading, and keep every hydraulic step in SI."""

import math
from dataclasses import dataclass, field

from epanet_models import FLOW_UNITS, FOOT, US_UNITS
from epanet_toolkits import EngineError, opened

# The toolkit's codes
NODE_COUNT = 0
LINK_COUNT = 2
CONTROL_COUNT = 5
JUNCTION = 0
TANK = 2
PIPE = 1
ELEVATION = 0
DEMAND = 9
HEAD = 10
TANK_DIAMETER = 17
MIN_LEVEL = 20
MAX_LEVEL = 21
CAN_OVERFLOW = 26
VELOCITY = 9
STATUS = 11
DURATION = 0
HYDRAULIC_STEP = 1
ACCURACY = 1
DEMAND_MULTIPLIER = 4
RELATIVE_ERROR = 1


@dataclass
class Loading:
    start: int = 0
    duration: int | None = None  # the model's
    demand_factor: float = 1.0
    fire_flow: dict[str, float] = field(default_factory=dict)
    closed: list[str] = field(default_factory=list)
    demand_driven: bool = False


@dataclass
class Tank:
    area: float
    lowest: float
    highest: float
    overflows: bool


@dataclass
class Step:
    time: int
    pressure: dict[str, float]  # of junctions, and tanks' levels
    demand: dict[str, float]  # likewise, and tanks' inflows
    velocity: dict[str, float]


@dataclass
class Run:
    tanks: dict[str, Tank]
    steps: list[Step] = field(default_factory=list)
    fault: str = ""

    def since(self, time):
        return [step for step in self.steps if step.time >= time]

    def lowest(self, node, time):
        return min((step.pressure[node] for step in self.since(time)), default=-math.inf)

    def fastest(self, pipe, time):
        return max((step.velocity[pipe] for step in self.since(time)), default=math.inf)


class Replay:
    def __init__(self, toolkit):
        self.toolkit = toolkit
        get = toolkit.get
        units = list(FLOW_UNITS)[get("getflowunits")]
        self.flow = FLOW_UNITS[units]
        self.length = FOOT if units in US_UNITS else 1.0
        nodes = range(1, get("getcount", NODE_COUNT) + 1)
        links = range(1, get("getcount", LINK_COUNT) + 1)
        self.nodes = {get("getnodeid", i): i for i in nodes if get("getnodetype", i) in (JUNCTION, TANK)}
        self.pipes = {get("getlinkid", i): i for i in links if get("getlinktype", i) <= PIPE}
        self.elevations = {name: self.metres(i, ELEVATION) for name, i in self.nodes.items()}
        self.tanks = {name: self.tank(i) for name, i in self.nodes.items() if get("getnodetype", i) == TANK}

    def metres(self, node, code):
        return self.toolkit.get("getnodevalue", node, code) * self.length

    def tank(self, node):
        return Tank(
            area=math.pi / 4 * self.metres(node, TANK_DIAMETER) ** 2,
            lowest=self.metres(node, MIN_LEVEL),
            highest=self.metres(node, MAX_LEVEL),
            overflows=bool(self.toolkit.get("getnodevalue", node, CAN_OVERFLOW)),
        )

    def step(self, time):
        get = self.toolkit.get
        return Step(
            time,
            {name: self.metres(i, HEAD) - self.elevations[name] for name, i in self.nodes.items()},
            {name: get("getnodevalue", i, DEMAND) * self.flow for name, i in self.nodes.items()},
            {name: get("getlinkvalue", i, VELOCITY) * self.length for name, i in self.pipes.items()},
        )

    def disturb(self, loading):
        toolkit = self.toolkit
        if loading.fire_flow or loading.demand_driven:
            toolkit.do("setdemandmodel", 0, 0.0, 1.0, 0.5)
        for node, flow in loading.fire_flow.items():
            base = flow / self.flow / toolkit.get("getoption", DEMAND_MULTIPLIER)
            toolkit.do("adddemand", self.nodes[node], base, "replay-flat", "fire")
        for name in loading.closed:
            link = toolkit.get("getlinkindex", name)
            toolkit.do("setlinkvalue", link, STATUS, 0.0)
            for control in range(toolkit.get("getcount", CONTROL_COUNT), 0, -1):
                if toolkit.controlled_link(control) == link:
                    toolkit.do("deletecontrol", control)

    def run_up(self, start):
        """Solve the ordinary loading up to and at `start`, cutting the last step short to land on it."""
        toolkit = self.toolkit
        usual = toolkit.get("gettimeparam", HYDRAULIC_STEP)
        while (time := toolkit.get("runH")) < start:
            toolkit.do("settimeparam", HYDRAULIC_STEP, min(usual, start - time))
            if not toolkit.get("nextH"):
                raise EngineError(f"halted at {time} s, before the case begins")
        toolkit.do("settimeparam", HYDRAULIC_STEP, usual)

    def steps(self, loading):
        toolkit = self.toolkit
        duration = toolkit.get("gettimeparam", DURATION) if loading.duration is None else loading.duration
        end = loading.start + duration
        if end > toolkit.get("gettimeparam", DURATION):
            toolkit.do("settimeparam", DURATION, end)
        multiplier = toolkit.get("getoption", DEMAND_MULTIPLIER) * loading.demand_factor
        toolkit.do("setoption", DEMAND_MULTIPLIER, multiplier)
        toolkit.do("addpattern", "replay-flat")
        toolkit.do("openH")
        try:
            toolkit.do("initH", 10)
            if loading.start:
                self.run_up(loading.start)
            self.disturb(loading)
            # The last step of the model's own run may overshoot its duration, and counts like any other.
            while (time := toolkit.get("runH")) <= end or loading.duration is None:
                if toolkit.get("getstatistic", RELATIVE_ERROR) > toolkit.get("getoption", ACCURACY):
                    raise EngineError(f"unbalanced at {time} s")
                yield self.step(time)
                if time >= end:
                    return
                if not toolkit.get("nextH"):
                    raise EngineError(f"halted at {time} s")
        finally:
            toolkit.do("closeH")


def replay(path, version, loading=None):
    with opened(path, version) as toolkit:
        model = Replay(toolkit)
        run = Run(model.tanks)
        try:
            for step in model.steps(loading or Loading()):
                run.steps.append(step)
        except EngineError as error:
            run.fault = str(error)
    return run


def peak_time(path, network):
    """The first step of highest demand, at which a fire breaks out unless it has a start."""
    run = replay(path, network.version, Loading(demand_driven=True))
    if run.fault:
        return None
    steps = run.since(network.report_start)
    peak = max(steps, key=lambda step: round(sum(step.demand[name] for name in network.consumers), 9))
    return peak.time if peak.time <= network.duration else None
