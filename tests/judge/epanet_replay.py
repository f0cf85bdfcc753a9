"""Run an EPANET file under one loading, and keep every hydraulic step in SI."""

import math
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise

from epanet_models import FLOW_UNITS, FOOT, US_UNITS
from epanet_toolkits import EngineError, opened

# The toolkit's codes
NODE_COUNT = 0
LINK_COUNT = 2
CONTROL_COUNT = 5
JUNCTION = 0
TANK = 2
PIPE = 1
PUMP = 2
ELEVATION = 0
DEMAND = 9
HEAD = 10
MIN_VOLUME = 18
MIN_LEVEL = 20
MAX_LEVEL = 21
VOLUME = 24
MAX_VOLUME = 25
CAN_OVERFLOW = 26
DIAMETER = 0
FLOW = 8
STATUS = 11
SETTING = 12
POWER = 13
STATE = 16
DURATION = 0
HYDRAULIC_STEP = 1
REPORT_STEP = 5
CLOCK = 11
ACCURACY = 1
DEMAND_MULTIPLIER = 4
RELATIVE_ERROR = 1
# The states of a pump or a valve
NO_HEAD = 0
SWITCHED_OFF = 2
BEYOND_CURVE = 5
VALVE_WARNINGS = (6, 7)


@dataclass
class Loading:
    start: int = 0
    duration: int | None = None  # the model's
    demand_factor: float = 1.0
    fire_flow: dict[str, float] = field(default_factory=dict)
    closed: list[str] = field(default_factory=list)
    demand_driven: bool = False
    longest_step: int | None = None
    is_cut: bool = False  # whether the model's own run ends on its duration, as any other loading does


@dataclass
class Tank:
    area: float  # the mean over its range
    lowest: float
    highest: float
    overflows: bool


@dataclass
class Device:
    """A pump or a valve at one step."""

    state: int
    setting: float
    flow: float
    power: float


@dataclass
class Step:
    time: int
    pressure: dict[str, float]  # of junctions, and tanks' levels
    demand: dict[str, float]  # likewise, and tanks' inflows
    velocity: dict[str, float]
    flow: dict[str, float]  # of the pipes
    volume: dict[str, float]  # of the tanks
    devices: dict[str, Device]


@dataclass
class Run:
    tanks: dict[str, Tank]
    diameters: dict[str, float]
    steps: list[Step] = field(default_factory=list)
    fault: str = ""
    last: Step | None = None  # at the duration, which the last of `steps` may overshoot

    def total(self, rate):
        """A function of a step, summed over the seconds up to the duration. One step counts as an hour."""
        if len(self.steps) == 1:
            return 3600 * rate(self.steps[0])
        return sum(
            rate(step) * (min(then.time, self.last.time) - step.time) for step, then in pairwise(self.steps)
        )

    def since(self, time):
        return [step for step in self.steps if step.time >= time]

    def lowest(self, node, time):
        return min((step.pressure[node] for step in self.since(time)), default=-math.inf)

    def highest(self, node, time):
        return max((step.pressure[node] for step in self.since(time)), default=math.inf)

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
        self.devices = {get("getlinkid", i): i for i in links if get("getlinktype", i) >= PUMP}
        bore = 0.0254 if units in US_UNITS else 1e-3
        self.diameters = {name: get("getlinkvalue", i, DIAMETER) * bore for name, i in self.pipes.items()}
        self.usual_step = get("gettimeparam", HYDRAULIC_STEP)
        self.elevations = {name: self.metres(i, ELEVATION) for name, i in self.nodes.items()}
        self.tanks = {name: self.tank(i) for name, i in self.nodes.items() if get("getnodetype", i) == TANK}

    def metres(self, node, code):
        return self.toolkit.get("getnodevalue", node, code) * self.length

    def volume(self, node, code):
        return self.toolkit.get("getnodevalue", node, code) * self.length**3

    def device(self, link):
        state, setting, flow, power = (
            self.toolkit.get("getlinkvalue", link, code) for code in (STATE, SETTING, FLOW, POWER)
        )
        return Device(round(state), setting, flow * self.flow, power)

    def tank(self, node):
        lowest, highest = self.metres(node, MIN_LEVEL), self.metres(node, MAX_LEVEL)
        return Tank(
            area=(self.volume(node, MAX_VOLUME) - self.volume(node, MIN_VOLUME)) / (highest - lowest),
            lowest=lowest,
            highest=highest,
            overflows=bool(self.toolkit.get("getnodevalue", node, CAN_OVERFLOW)),
        )

    def step(self, time):
        get = self.toolkit.get
        flow = {name: get("getlinkvalue", i, FLOW) * self.flow for name, i in self.pipes.items()}
        return Step(
            time,
            {name: self.metres(i, HEAD) - self.elevations[name] for name, i in self.nodes.items()},
            {name: get("getnodevalue", i, DEMAND) * self.flow for name, i in self.nodes.items()},
            {name: abs(flow[name]) / (math.pi / 4 * bore**2) for name, bore in self.diameters.items()},
            flow,
            {name: self.volume(self.nodes[name], VOLUME) for name in self.tanks},
            {name: self.device(i) for name, i in self.devices.items()},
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

    def solve(self):
        time = self.toolkit.get("runH")
        if self.toolkit.get("getstatistic", RELATIVE_ERROR) > self.toolkit.get("getoption", ACCURACY):
            raise EngineError(f"unbalanced at {time} s")
        return time

    def advance(self, time, until=math.inf):
        """Go on by one step, which ends no later than `until`."""
        self.toolkit.do("settimeparam", HYDRAULIC_STEP, min(self.usual_step, until - time))
        if not self.toolkit.get("nextH"):
            raise EngineError(f"halted at {time} s")

    def run_up(self, start):
        """Solve the ordinary loading up to and at `start`."""
        while (time := self.toolkit.get("runH")) < start:
            self.advance(time, start)

    @contextmanager
    def solver(self, end):
        toolkit = self.toolkit
        if end > toolkit.get("gettimeparam", DURATION):
            toolkit.do("settimeparam", DURATION, end)
        toolkit.do("addpattern", "replay-flat")
        toolkit.do("openH")
        try:
            toolkit.do("initH", 10)
            yield
        finally:
            toolkit.do("closeH")

    def end_of(self, loading):
        own = self.toolkit.get("gettimeparam", DURATION)
        return loading.start + (own if loading.duration is None else loading.duration)

    def steps(self, loading):
        toolkit = self.toolkit
        end = self.end_of(loading)
        # The last step of the model's own run may overshoot its duration, and counts like any other.
        is_own = not (loading.start or loading.is_cut) and end == toolkit.get("gettimeparam", DURATION)
        multiplier = toolkit.get("getoption", DEMAND_MULTIPLIER) * loading.demand_factor
        toolkit.do("setoption", DEMAND_MULTIPLIER, multiplier)
        self.usual_step = loading.longest_step or self.usual_step
        with self.solver(end):
            if loading.start:
                self.run_up(loading.start)
            self.disturb(loading)
            while True:
                time = self.solve()
                yield self.step(time)
                if time >= end:
                    return
                self.advance(time, math.inf if is_own else end)

    def repeats(self, duration):
        """The steps of one period after another. The clock is put back, and all else goes on as it stands."""
        report_step = self.toolkit.get("gettimeparam", REPORT_STEP)
        with self.solver(duration):
            while True:
                steps = [self.step(self.solve())]
                while (time := steps[-1].time) < duration:
                    self.advance(time, min(duration, (time // report_step + 1) * report_step))
                    steps.append(self.step(self.solve()))
                yield steps
                self.toolkit.do("settimeparam", CLOCK, 0)


def replay(path, version, loading=None):
    loading = loading or Loading()
    with opened(path, version) as toolkit:
        model = Replay(toolkit)
        end = model.end_of(loading)
        run = Run(model.tanks, model.diameters)
        try:
            for step in model.steps(loading):
                run.steps.append(step)
        except EngineError as error:
            run.fault = str(error)
    if run.steps:
        run.last = run.steps[-1]
        if run.last.time > end:
            run.last = replay(path, version, replace(loading, is_cut=True)).last
    return run


def moment(path, version, time, **events):
    """The one step of a fire or an outage at that time, or None if EPANET cannot solve it."""
    run = replay(path, version, Loading(start=time, duration=0, **events))
    return None if run.fault else run.last


def settled(path, version, duration, most_repeats=12):
    """The run, repeated until no tank ends lower than it has ever started."""
    with opened(path, version) as toolkit:
        model = Replay(toolkit)
        run = Run(model.tanks, model.diameters)
        starts = []
        repeats = model.repeats(duration)
        try:
            for _, steps in zip(range(most_repeats), repeats, strict=False):
                run.steps += steps
                starts.append(steps[0].pressure)
                end = steps[-1].pressure
                if all(end[tank] > min(start[tank] for start in starts) - 0.02 for tank in run.tanks):
                    break
        except EngineError as error:
            run.fault = str(error)
        repeats.close()
    return run


def peak_time(path, network, duration):
    """The first step of highest demand, at which a fire breaks out unless it has a start."""
    run = replay(path, network.version, Loading(duration=duration, demand_driven=True))
    if run.fault:
        return None
    steps = run.since(network.report_start)
    peak = max(steps, key=lambda step: round(sum(step.demand[name] for name in network.consumers), 9))
    return peak.time if peak.time <= duration else None
