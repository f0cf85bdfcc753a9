"""Small random EPANET models. Sizes are drawn in SI and written in the model's units."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

FOOT = 0.3048
FLOW_UNITS = {  # in m3/s
    "CFS": FOOT**3,
    "GPM": 6.30902e-5,
    "MGD": 0.0438126,
    "IMGD": 0.0526168,
    "AFD": 0.0142764,
    "LPS": 1e-3,
    "LPM": 1e-3 / 60,
    "MLD": 1 / 86.4,
    "CMH": 1 / 3600,
    "CMD": 1 / 86400,
}
US_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
PER_METRE = {"PSI": 1.4216, "KPA": 9.8018, "METERS": 1.0, "BAR": 0.098, "FEET": 1 / FOOT}
HOUR = 3600
HEAD = 80  # m, about what the source gives


def clock(seconds):
    return f"{seconds // HOUR}:{seconds % HOUR // 60:02}"


@dataclass
class Network:
    """A model's text, and what a study needs to know of it."""

    version: str
    text: str = ""
    duration: int = 0
    cycle: int = 0  # of the patterns, where the model has one step and that misses their peak
    pattern_step: int = HOUR
    report_step: int = HOUR
    report_start: int = 0
    valve_timer: int | None = None  # when a timer first acts on a valve
    leak: float = 0.0  # m3/s from an emitter at 1 m
    is_us: bool = False
    is_pressure_driven: bool = False
    prices: list[float] = field(default_factory=list)  # of a kWh, from the run's first period on
    ends: dict[str, tuple[str, str]] = field(default_factory=dict)  # of each link
    parents: dict[str, str] = field(default_factory=dict)  # the junction from which each other one is fed
    lengths: dict[str, float] = field(default_factory=dict)
    check_valves: set[str] = field(default_factory=set)
    controlled: set[str] = field(default_factory=set)  # by a control or a rule
    elevations: dict[str, float] = field(default_factory=dict)
    consumers: list[str] = field(default_factory=list)
    wells: list[str] = field(default_factory=list)
    emitters: list[str] = field(default_factory=list)
    pipes: list[str] = field(default_factory=list)
    spare: list[str] = field(default_factory=list)  # links whose loss leaves every junction a supply
    ruled: set[str] = field(default_factory=set)
    pumps: list[str] = field(default_factory=list)
    valves: list[str] = field(default_factory=list)
    tanks: list[str] = field(default_factory=list)


class NetworkWriter:
    def __init__(self, random, version, is_pumped):
        """With `is_pumped` the model has a pump, a tank and an extended run."""
        self.random = random
        self.is_pumped = is_pumped
        self.loop_valve_setting = None
        self.used_patterns = set()
        self.network = Network(version)
        self.sections = defaultdict(list)
        self.disables = False

    def chance(self, probability):
        return self.random.random() < probability

    def add(self, section, *fields):
        words = [f"{each:.6g}" if isinstance(each, float) else str(each) for each in fields]
        self.sections[section].append(" " + " ".join(words))

    def write(self):
        self.options()
        self.times()
        self.junctions()
        self.source()
        self.mains()
        if self.chance(0.35):
            self.loop_valve()
        if self.network.pumps and self.chance(0.3):
            self.standby_pump()
        self.find_cycle()
        for number in range(self.random.choice([1, 1, 2] if self.is_pumped else [0, 0, 1, 1, 1, 2])):
            self.tank(f"T{number + 1}")
        for number in range(self.random.choice([0, 1, 1, 2, 3])):
            self.operation(number)
        if self.has_plain_bypass:
            self.pump_with_bypass()
        if self.network.version == "2.3":
            self.mark_version()
        lines = [line for name, rows in self.sections.items() for line in [f"[{name}]", *rows]]
        # EPANET reads in one pass, so an element comes before the lines that name it.
        self.network.text = "\n".join([*lines, "[END]", ""])
        return self.network

    def mark_version(self):
        """See that something says 2.3. Often it is the word DISABLED alone, which 2.2 may pass over."""
        if self.disables and self.chance(0.7):
            return
        if self.chance(0.5):
            self.sections["LEAKAGE"] = []
        else:
            self.add("OPTIONS", "Backflow Allowed", self.random.choice(["YES", "YES", "NO"]))

    def options(self):
        random = self.random
        for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES"):
            self.sections[name] = []
        units = random.choice(["LPS", "LPS", "GPM", *FLOW_UNITS])
        us = self.network.is_us = units in US_UNITS
        self.flow = 1 / FLOW_UNITS[units]
        self.length = 1 / FOOT if us else 1.0
        self.bore = 1 / 25.4 if us else 1.0
        self.add("OPTIONS", "Units", units)
        pressure = "PSI" if us else "METERS"
        if self.network.version == "2.3":
            pressure = random.choice([pressure, pressure, *PER_METRE])
        elif not us and self.chance(0.3):
            pressure = "KPA"
        self.add("OPTIONS", "Pressure", pressure)
        self.pressure = PER_METRE[pressure]
        self.emitter_pressure = PER_METRE["PSI"] if us else 1.0
        if self.chance(0.2):
            self.add("OPTIONS", "Specific Gravity", random.choice([0.9, 1.1]))
        if self.chance(0.2):
            self.add("OPTIONS", "Demand Multiplier", random.choice([0.7, 1.3]))
        if self.chance(0.2):
            self.network.is_pressure_driven = True
            self.add("OPTIONS", "Demand Model PDA")
            self.add("OPTIONS", "Minimum Pressure", 0)
            self.add("OPTIONS", "Required Pressure", random.uniform(20, 60) * self.pressure)
        if self.chance(0.3):
            self.add("OPTIONS", "Unbalanced Continue 10")
        # At the default accuracy, two sound runs of one loading may differ by more than the tolerance.
        self.add("OPTIONS", "Accuracy 0.0001")

    def times(self):
        random = self.random
        network = self.network
        network.duration = random.choice([12, 24] if self.is_pumped else [0, 0, 8, 12, 12, 24]) * HOUR
        network.pattern_step = random.choice([1, 1, 2]) * HOUR
        self.add("TIMES", "Duration", clock(network.duration))
        self.add("TIMES", "Pattern Timestep", clock(network.pattern_step))
        self.add("TIMES", "Hydraulic Timestep", random.choice(["0:30", "1:00", "1:00", "2:00"]))
        network.report_step = random.choice([1, 1, 2, 4, 5, 6]) * HOUR
        self.add("TIMES", "Report Timestep", clock(network.report_step))
        first_period = random.randint(1, 5) if self.chance(0.3) else 0
        self.add("TIMES", "Pattern Start", clock(first_period * network.pattern_step))
        if self.chance(0.4):
            self.add("TIMES", "Start ClockTime", random.randint(1, 11), random.choice(["AM", "PM"]))
        if network.duration and self.chance(0.25):
            network.report_start = random.randint(1, 2) * network.pattern_step
            self.add("TIMES", "Report Start", clock(network.report_start))
        # A demand that names no pattern follows the one called 1, and a fire must not.
        self.factors = {}  # by pattern, from the run's first period on
        for name in ("1", "DAY"):
            count = random.choice([6, 8, 12] if network.duration else [6, 12])
            factors = [round(random.uniform(0.3, 1.9), 3) for _ in range(count)]
            if network.report_start and self.chance(0.7):
                factors[first_period] = 3  # the worst moment lies in the warm-up, which does not count
            elif not network.duration and self.chance(0.5):
                factors[first_period] = 2  # the one step is the peak
            self.add("PATTERNS", name, *factors)
            self.factors[name] = factors[first_period:] + factors[:first_period]
        self.add("PATTERNS", "FLAT", 1)
        prices = [random.choice([0.1, 0.2, 0.4]) for _ in range(6)]
        self.add("PATTERNS", "PRICE", *prices)
        self.add("ENERGY", "Global Price 1")
        self.add("ENERGY", "Global Pattern PRICE")
        network.prices = prices[first_period:] + prices[:first_period]

    def find_cycle(self):
        used = [self.factors[name] for name in self.used_patterns]
        if not self.network.duration and any(max(factors) > factors[0] for factors in used):
            self.network.cycle = math.lcm(*map(len, used)) * self.network.pattern_step

    def junctions(self):
        random = self.random
        network = self.network
        self.demand = 0
        for number in range(1, random.randint(3, 10) + 1):
            name = f"J{number}"
            network.elevations[name] = random.uniform(0, 30)
            demand = 0.0
            pattern = random.choice(["", "DAY"])
            if number > 3 and not network.wells and self.chance(0.08):
                demand = -random.uniform(0.002, 0.012)
                pattern = "FLAT"
                network.wells.append(name)
            elif number in (2, 3) or self.chance(0.75):
                demand = random.uniform(0.001, 0.008)
                self.demand += demand
                network.consumers.append(name)
                self.used_patterns.add(pattern or "1")
            self.add("JUNCTIONS", name, network.elevations[name] * self.length, demand * self.flow, pattern)
            self.add("COORDINATES", name, random.randint(0, 1000), random.randint(0, 1000))
        if self.chance(0.2):
            network.emitters = random.sample(network.consumers, 2)
            coefficient = 0.002 / (50 * self.emitter_pressure) ** 0.5
            # EPANET 2.2 takes it per unit of the file's pressure, even if that is kPa.
            per_metre = self.pressure if network.version == "2.2" else self.emitter_pressure
            network.leak = coefficient * per_metre**0.5
            for name in network.emitters:
                self.add("EMITTERS", name, coefficient * self.flow)

    def pipe(self, name, start, end, length, millimetres, status="Open"):
        roughness = self.random.choice([100, 120, 140])
        self.add(
            "PIPES", name, start, end, length * self.length, millimetres * self.bore, roughness, 0, status
        )
        self.network.pipes.append(name)
        self.network.ends[name] = (start, end)
        self.network.lengths[name] = length
        if status == "CV":
            self.network.check_valves.add(name)

    def source(self):
        random = self.random
        lift = random.uniform(10, 25) if self.is_pumped or self.chance(0.45) else 0
        self.add("RESERVOIRS", "R", (HEAD - lift) * self.length)
        self.add("COORDINATES", "R", 0, 0)
        self.has_plain_bypass = bool(lift) and self.is_pumped and self.chance(0.25)
        status = "Closed" if self.has_plain_bypass else "CV" if lift else "Open"
        self.pipe("FEED", "R", "J1", random.uniform(100, 2500), 300, status)
        if not lift:
            return
        self.add("PUMPS", "PU", "R", "J1", "HEAD", "LIFT", *random.choice([[], [], ["SPEED", 0.9]]))
        self.pump_curve("LIFT", random.uniform(1.5, 2.5) * self.demand, lift)
        self.network.ends["PU"] = ("R", "J1")
        if not self.has_plain_bypass and self.chance(0.4):
            self.add("STATUS", "PU", random.choice(["Closed", "Closed", 0.7, 1.1]))
        self.network.pumps.append("PU")
        if not self.has_plain_bypass:
            self.network.spare.append("PU")

    def pump_curve(self, name, flow, head):
        """Of one point, or of several that end while the pump still gives head."""
        short = [(0.2, 1.3), (0.7, 1.15), (1, 1), (1.3, 0.7)]
        for flow_share, head_share in short if self.chance(0.5) else [(1, 1)]:
            self.add("CURVES", name, flow_share * flow * self.flow, head_share * head * self.length)

    def standby_pump(self):
        """It draws from a high source, so that it pumps for next to nothing beyond the end of its curve."""
        outlet = self.random.choice(self.network.consumers)
        self.add("RESERVOIRS", "HIGH", (HEAD + self.random.uniform(-10, 10)) * self.length)
        self.add("COORDINATES", "HIGH", 1000, 0)
        self.add("PUMPS", "PS", "HIGH", outlet, "HEAD", "SHORT")
        self.pump_curve("SHORT", 0.4 * self.demand, 12.0)
        self.add("STATUS", "PS", "Closed")
        self.network.ends["PS"] = ("HIGH", outlet)
        self.network.pumps.append("PS")
        self.network.spare.append("PS")

    def pump_with_bypass(self):
        """The bypass opens while the pump rests. Were both open, the water would go round in a circle."""
        rests = self.random.randint(1, 8) * HOUR
        for time, pump, bypass in [(rests, "CLOSED", "OPEN"), (rests + 2 * HOUR, "OPEN", "CLOSED")]:
            self.add("CONTROLS", "LINK PU", pump, "AT TIME", clock(time))
            self.add("CONTROLS", "LINK FEED", bypass, "AT TIME", clock(time))
        self.network.controlled |= {"PU", "FEED"}

    def loop_valve(self):
        """A second way between two junctions, which controls may shut."""
        random = self.random
        network = self.network
        start, end = random.sample(list(network.elevations), 2)
        if self.chance(0.5):  # a short cut to the far end, which then depends on it
            start, *_, end = network.elevations
        kind = "TCV" if network.valves else random.choice(["TCV", "TCV", "PRV", "FCV"])
        self.loop_valve_setting = {
            "TCV": random.uniform(2, 200),
            "PRV": (random.uniform(60, 78) - network.elevations[end]) * self.pressure,
            "FCV": random.uniform(0.001, 0.005) * self.flow,
        }[kind]
        self.add("VALVES", "W", start, end, 200 * self.bore, kind, self.loop_valve_setting, 0)
        network.ends["W"] = (start, end)
        network.spare.append("W")

    def mains(self):
        random = self.random
        network = self.network
        names = list(network.elevations)
        for index, name in enumerate(names[1:], 1):
            parent = random.choice(names[max(0, index - 3) : index])
            network.parents[name] = parent
            if index > 1 and not network.valves and not network.wells and self.chance(0.06):
                setting = (random.uniform(55, 70) - network.elevations[name]) * self.pressure
                self.add("VALVES", "V", parent, name, 200 * self.bore, "PRV", setting, 0)
                network.valves.append("V")
                network.ends["V"] = (parent, name)
                continue
            status = "CV" if not network.wells and self.chance(0.05) else "Open"
            self.pipe(
                f"P{index}", parent, name, random.uniform(100, 900), random.choice([150, 200, 300]), status
            )
        for number in range(random.choice([0, 1, 1, 2, 3])):
            name = f"L{number + 1}"
            status = random.choice(["Open", "Open", "Open", "Closed"])
            self.pipe(
                name, *random.sample(names, 2), random.uniform(200, 900), random.choice([100, 200]), status
            )
            network.spare.append(name)
        if self.chance(0.3):
            self.pipe(
                "SECOND", "R", names[-1], random.uniform(800, 3000), 150, "CV" if network.pumps else "Open"
            )
            if not network.pumps:
                network.spare.append("SECOND")

    def tank(self, name):
        random = self.random
        floor = HEAD - random.uniform(4, 16)
        sizes = [floor, random.uniform(1, 3.5), 0.5, 4, random.choice([3, 5, 10, 16])]
        curve = f"{name}SHAPE" if self.chance(0.25) else "*"
        if curve != "*":
            full = math.pi * sizes[-1] ** 2
            for level, share in [(0.0, 0.0), (2.0, random.choice([0.15, 0.8])), (4.5, 1.1)]:
                self.add("CURVES", curve, level * self.length, share * full * self.length**3)
        overflow = ["YES"] if self.chance(0.3) else []
        shape = [curve, *overflow] if overflow or curve != "*" else []
        self.add("TANKS", name, *[size * self.length for size in sizes], 0, *shape)
        self.add("COORDINATES", name, random.randint(0, 1000), 1000)
        ends = [name, random.choice(list(self.network.elevations))]
        random.shuffle(ends)
        if self.chance(0.3):
            # So little head is lost here that EPANET fails to close it when the tank is empty.
            self.pipe(f"{name}P", *ends, 1, 400)
        else:
            self.pipe(f"{name}P", *ends, random.uniform(50, 600), random.choice([100, 150]))
        self.network.tanks.append(name)
        self.network.spare.append(f"{name}P")

    def operation(self, number):
        """Two controls, or a rule, that switch one link there and back."""
        random = self.random
        network = self.network
        devices = [link for link in network.spare if link in ("PU", "W")] + network.valves
        links = network.spare + 2 * devices
        if not links:
            return
        link = random.choice(links)
        actions = ["CLOSED", "OPEN"]
        if link in network.valves:
            actions = [round(random.uniform(*span) * self.pressure, 3) for span in [(28, 38), (40, 50)]]
            if self.chance(0.4):
                actions[1] = "OPEN"
        elif link == "W" and self.chance(0.5):
            actions[1] = float(f"{self.loop_valve_setting:.6g}")
        elif link in network.pumps and self.chance(0.4):
            actions = [0.7, 1.05]
        trigger = random.choice(["TIME", "CLOCKTIME", "PRESSURE", *["LEVEL"] * 2 * len(network.tanks)])
        if link in ("V", "W") and self.chance(0.5):
            trigger = "TIME"
        network.controlled.add(link)
        node = None
        if trigger == "LEVEL":
            node = random.choice(network.tanks)
            marks = [random.uniform(2.6, 3.8) * self.length, random.uniform(0.8, 2.2) * self.length]
        elif trigger == "PRESSURE":
            node = random.choice(network.consumers)
            high = HEAD - network.elevations[node] + random.uniform(-6, 4)
            marks = [high * self.pressure, (high - random.uniform(10, 25)) * self.pressure]
        else:
            first = random.randint(1, 20 if trigger == "TIME" else 34) * 1800
            if trigger == "TIME" and link in ("V", "W"):
                network.valve_timer = first
            marks = [clock(first), clock(first + random.randint(1, 12) * 1800)]
        disabled = ["DISABLED"] if network.version == "2.3" and self.chance(0.5) else []
        self.disables |= bool(disabled)
        if self.chance(0.6):
            for action, side, mark in zip(actions, ["ABOVE", "BELOW"], marks, strict=True):
                condition = ["IF NODE", node, side] if node else ["AT", trigger]
                self.add("CONTROLS", "LINK", link, action, *condition, mark, *disabled)
            return
        network.ruled.add(link)
        kind = "PUMP" if link in network.pumps else "VALVE" if link in ("V", "W") else "PIPE"
        then, otherwise = [
            [kind, link, "STATUS IS" if isinstance(a, str) else "SETTING IS", a] for a in actions
        ]
        if node:
            for action, side, mark in zip([then, otherwise], ["ABOVE", "BELOW"], marks, strict=True):
                self.add("RULES", f"RULE {side}{number}")
                self.add(
                    "RULES", "IF", "TANK" if trigger == "LEVEL" else "JUNCTION", node, trigger, side, mark
                )
                self.add("RULES", "THEN", *action)
                self.sections["RULES"] += disabled
        else:
            self.add("RULES", f"RULE WINDOW{number}")
            self.add("RULES", "IF SYSTEM", trigger, ">=", marks[0])
            self.add("RULES", "AND SYSTEM", trigger, "<", marks[1])
            self.add("RULES", "THEN", *then)
            self.add("RULES", "ELSE", *otherwise)
            self.sections["RULES"] += disabled


def draw_network(random, is_pumped=False):
    return NetworkWriter(random, random.choice(["2.2", "2.2", "2.3"]), is_pumped).write()
