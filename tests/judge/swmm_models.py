"""Small random SWMM models that flood. Sizes are drawn in SI and written in the model's units."""

from collections import defaultdict

FOOT = 0.3048
FLOW_UNITS = {"CFS": FOOT**3, "GPM": 6.30902e-5, "MGD": 0.0438126, "CMS": 1.0, "LPS": 1e-3, "MLD": 1 / 86.4}
US_UNITS = ("CFS", "GPM", "MGD")
SHORT_NAMES = {
    "OPTIONS": "OPTION",
    "JUNCTIONS": "JUNC",
    "CONDUITS": "CONDUIT",
    "XSECTIONS": "XSECT",
    "OUTFALLS": "OUTFALL",
}
ROUGHNESS = 0.013


class SewerWriter:
    def __init__(self, random):
        self.random = random
        self.sections = defaultdict(list)

    def chance(self, probability):
        return self.random.random() < probability

    def add(self, section, *fields):
        words = [f"{each:.7g}" if isinstance(each, float) else str(each) for each in fields]
        self.sections[section].append(" ".join(words))

    def write(self):
        order = (
            "OPTIONS RAINGAGES SUBCATCHMENTS SUBAREAS INFILTRATION JUNCTIONS OUTFALLS CONDUITS PUMPS WEIRS"
        )
        for name in order.split():
            self.sections[name] = []
        self.options()
        self.outfall()
        self.inverts = {"OUT": 10.0}
        self.depths = {}
        count = self.random.randint(2, 6)
        # J1 is the lowest. Each later junction drains to an earlier one.
        drains_to = {"J1": "OUT"} | {
            f"J{n}": f"J{self.random.randint(max(1, n - 2), n - 1)}" for n in range(2, count + 1)
        }
        peaks = {name: self.random.uniform(0.05, 0.25) for name in drains_to}
        carried = dict(peaks) | {"OUT": 0}
        for name in reversed(drains_to):
            carried[drains_to[name]] += carried[name]
        pumped = "J2" if self.dynamic and self.chance(0.15) else None
        for name, below in drains_to.items():
            self.reach(name, below, carried[name], name == pumped)
        self.loads(peaks)
        if self.dynamic and self.chance(0.25):
            self.weir(self.random.choice(list(drains_to)))
        names = SHORT_NAMES if self.chance(0.1) else {}
        sections = [[f"[{names.get(name, name)}]", *rows, ""] for name, rows in self.sections.items() if rows]
        return "\n".join(line for section in sections for line in section)

    def options(self):
        random = self.random
        units = random.choice(["CMS", "CFS", *FLOW_UNITS])
        self.us = units in US_UNITS
        self.flow = 1 / FLOW_UNITS[units]
        self.length = 1 / FOOT if self.us else 1.0
        self.dynamic = self.chance(0.7)
        self.by_elevation = self.chance(0.3)
        self.ponding = random.choice([0, 0, 0, 0.5, 1])  # the share of junctions with a pond
        self.add("OPTIONS", "FLOW_UNITS", units)
        self.add("OPTIONS", "FLOW_ROUTING", "DYNWAVE" if self.dynamic else "KINWAVE")
        self.add("OPTIONS", "LINK_OFFSETS", "ELEVATION" if self.by_elevation else "DEPTH")
        self.add("OPTIONS", "ALLOW_PONDING", "YES" if self.ponding else "NO")
        self.add("OPTIONS", "START_DATE 06/01/2020")
        self.add("OPTIONS", "END_DATE 06/01/2020")
        self.add("OPTIONS", "END_TIME", random.choice(["02:00:00", "03:00:00"]))
        if self.chance(0.2):
            self.add("OPTIONS", "REPORT_START_DATE 06/01/2020")
            self.add("OPTIONS", "REPORT_START_TIME 00:30:00")
        self.add("OPTIONS", "REPORT_STEP", random.choice(["00:05:00", "00:15:00", "01:00:00"]))
        self.add("OPTIONS", "WET_STEP 00:01:00")
        self.add("OPTIONS", "ROUTING_STEP", random.choice([5, 10] if self.dynamic else [10, 30]))
        self.add("OPTIONS", "VARIABLE_STEP", random.choice([0, 0.75, 0.75]))

    def outfall(self):
        kind = ["FREE"]
        if self.dynamic and self.chance(0.2):
            kind = ["TIMESERIES", "TIDE"]
            high = 10 + self.random.uniform(0.8, 2.2)
            for time, stage in [("0:00", 10), ("0:50", 10), ("1:20", high), ("1:50", 10), ("48:00", 10)]:
                self.add("TIMESERIES", "TIDE", time, stage * self.length)
        self.add("OUTFALLS", "OUT", 10 * self.length, *kind, "NO")

    def offset(self, node, height):
        base = self.inverts[node] if self.by_elevation else 0
        return (height + base) * self.length

    def reach(self, name, below, peak, pumped):
        random = self.random
        length = random.uniform(600, 1500) if self.chance(0.12) else random.uniform(60, 200)
        slope = random.uniform(0.002, 0.008)
        drop = random.choice([0, 0, 0.2]) if below != "OUT" else 0
        self.inverts[name] = round(self.inverts[below] + drop + slope * length, 3)
        self.depths[name] = random.uniform(1.6, 3.5)
        depth = 0 if not pumped and self.chance(0.1) else self.depths[name]
        surcharge = random.uniform(0.3, 1.5) if self.chance(0.15) else 0
        pond = random.uniform(200, 800) if self.chance(self.ponding) else 0
        sizes = [self.inverts[name], depth, 0, surcharge, pond * self.length]
        self.add("JUNCTIONS", name, *[size * self.length for size in sizes])
        capacity = peak * random.choice([0.25, 0.5, 0.8, 1.3])
        if pumped:
            self.pump(name, below, capacity)
            return
        diameter = min(1.2, (capacity * ROUGHNESS / 0.3117 / slope**0.5) ** 0.375)  # Manning, flowing full
        offsets = [self.offset(name, 0), self.offset(below, drop)]
        self.add("CONDUITS", f"C{name}", name, below, length * self.length, ROUGHNESS, *offsets)
        self.add("XSECTIONS", f"C{name}", "CIRCULAR", diameter * self.length, 0, 0, 0, 1)

    def pump(self, name, below, capacity):
        self.add("PUMPS", "PU", name, below, "RATE", "OFF", 0, 0)
        self.add("CURVES", "RATE", "Pump4", 0, 0)
        for depth in (0.3, 4):
            self.add("CURVES", "RATE", depth * self.length, capacity * self.flow)
        for status, side, depth in [("ON", ">", 1.0), ("OFF", "<", 0.3)]:
            self.add("CONTROLS", "RULE", f"PUMP_{status}")
            self.add("CONTROLS", "IF NODE", name, "DEPTH", side, depth * self.length)
            self.add("CONTROLS", "THEN PUMP PU STATUS =", status)

    def weir(self, name):
        self.add("OUTFALLS", "RIVER", (self.inverts[name] - 1) * self.length, "FREE", "NO")
        crest = self.offset(name, 0.6 * self.depths[name])
        self.add("WEIRS", "SPILL", name, "RIVER", "TRANSVERSE", crest, 3.33 if self.us else 1.84, "NO", 0, 0)
        self.add("XSECTIONS", "SPILL", "RECT_OPEN", 0.3 * self.length, 0.3 * self.length, 0, 0)

    def loads(self, peaks):
        rained = False
        for name, peak in peaks.items():
            if self.chance(0.35):
                rained = True
                area = peak * 5 * (2.471 if self.us else 1)  # 5 ha shed about 1 m3/s at the storm's peak
                self.add("SUBCATCHMENTS", f"S{name}", "GAUGE", name, area, 75, 150 * self.length, 1, 0)
                self.add("SUBAREAS", f"S{name}", 0.013, 0.2, 0.05, 0.1, 25, "OUTLET")
                self.add("INFILTRATION", f"S{name}", 3, 0.5, 4, 7, 0)
                continue
            self.add("INFLOWS", name, "FLOW", f"Q{name}")
            rise = self.random.randint(8, 20)
            for minutes, flow in [(0, 0), (rise, peak), (rise + self.random.randint(10, 35), 0)]:
                self.add("TIMESERIES", f"Q{name}", f"0:{minutes:02}", flow * self.flow)
        if rained:
            self.add("RAINGAGES", "GAUGE", "INTENSITY", "0:10", 1, "TIMESERIES", "RAIN")
            for tens, intensity in enumerate([20, 90, 50, 15, 0]):
                self.add("TIMESERIES", "RAIN", f"0:{tens}0", intensity / (25.4 if self.us else 1))


def draw_sewer(random):
    return SewerWriter(random).write()
