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
            "OPTIONS RAINGAGES SUBCATCHMENTS SUBAREAS INFILTRATION JUNCTIONS OUTFALLS STORAGE CONDUITS PUMPS "
            "ORIFICES WEIRS"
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
        pond = self.random.choice(list(drains_to)) if self.chance(0.1 if self.dynamic else 0.5) else None
        short = self.random.choice(list(drains_to)) if self.lengthens else None
        for name, below in drains_to.items():
            if name == pond:
                self.pond(name, below, carried[name])
            else:
                self.reach(name, below, carried[name], name == pumped, name == short)
        if self.chance(0.4):
            for name in drains_to:
                self.add("DWF", name, "FLOW", self.random.uniform(0.001, 0.004) * self.flow)
        if self.dynamic and self.chance(0.45):
            self.weir(self.random.choice(list(drains_to)))
        if self.chance(0.2):
            peaks |= self.street(self.random.choice(list(drains_to)))
        self.loads(peaks)
        if self.chance(0.15):
            self.events()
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
        self.add("OPTIONS", "END_TIME", random.choice(["01:30:00", "02:00:00"]))
        if self.chance(0.2):
            self.add("OPTIONS", "REPORT_START_DATE 06/01/2020")
            self.add("OPTIONS", "REPORT_START_TIME 00:30:00")
        self.add("OPTIONS", "REPORT_STEP", random.choice(["00:05:00", "00:15:00", "01:00:00"]))
        self.add("OPTIONS", "WET_STEP 00:01:00")
        self.lengthens = self.dynamic and self.chance(0.15)
        if self.lengthens:
            self.add("OPTIONS", "LENGTHENING_STEP", random.choice([15, 30]))
        step = 20 if self.lengthens else random.choice([5, 10] if self.dynamic else [10, 30])
        self.add("OPTIONS", "ROUTING_STEP", step)
        self.add("OPTIONS", "VARIABLE_STEP", random.choice([0, 0.75, 0.75]))

    def outfall(self):
        kind = ["FREE"]
        if self.dynamic and self.chance(0.2):
            kind = ["TIMESERIES", "TIDE"]
            high = 10 + self.random.uniform(0.8, 2.2)
            for time, stage in [("0:00", 10), ("0:40", 10), ("1:00", high), ("1:20", 10), ("48:00", 10)]:
                self.add("TIMESERIES", "TIDE", time, stage * self.length)
        self.add("OUTFALLS", "OUT", 10 * self.length, *kind, "NO")

    def offset(self, node, height):
        base = self.inverts[node] if self.by_elevation else 0
        return (height + base) * self.length

    def reach(self, name, below, peak, pumped, short):
        random = self.random
        length = random.uniform(600, 1500) if self.chance(0.12) else random.uniform(60, 200)
        if short:
            length = random.uniform(12, 30)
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

    def pond(self, name, below, peak):
        """An existing storage node with sloping sides, which an orifice drains."""
        random = self.random
        self.inverts[name] = round(self.inverts[below] + random.uniform(0.3, 1.5), 3)
        self.depths[name] = random.uniform(1.6, 3)
        side = random.uniform(3, 9) * self.length
        exponent = random.choice([0.5, 2])
        shape = random.choice(
            [
                ["CONICAL", side, 0.7 * side, random.uniform(0.5, 2)],
                ["PYRAMIDAL", side, 0.5 * side, random.uniform(0.5, 2)],
                ["FUNCTIONAL", 10 * self.length ** (2 - exponent), exponent, side**2],
            ]
        )
        levels = [self.inverts[name] * self.length, self.depths[name] * self.length, 0]
        self.add("STORAGE", name, *levels, *shape, 0, 0)
        diameter = (peak * random.uniform(0.15, 0.6) / 3) ** 0.5  # under nearly 2 m of head
        self.add("ORIFICES", f"O{name}", name, below, "SIDE", self.offset(name, 0), 0.65, "NO", 0)
        self.add("XSECTIONS", f"O{name}", "CIRCULAR", diameter * self.length, 0, 0, 0)

    def street(self, manhole):
        """Its inlets drain to the manhole. It ends in a sag or leads on. Gives the peaks of its inflows."""
        ground = self.inverts[manhole] + self.depths[manhole]
        sag = self.dynamic and self.chance(0.4)
        for name, rise in [("T1", 0.8), ("T2", 0)]:
            self.inverts[name] = round(ground + rise, 3)
            self.add("JUNCTIONS", name, self.inverts[name] * self.length, 0.35 * self.length, 0, 0, 0)
        roads = [("ROAD", "T1", "T2")]
        if not sag:
            self.inverts["VERGE"] = round(ground - 0.8, 3)
            self.add("OUTFALLS", "VERGE", self.inverts["VERGE"] * self.length, "FREE", "NO")
            roads.append(("LANE", "T2", "VERGE"))
        for name, *ends in roads:
            self.add("CONDUITS", name, *ends, 80 * self.length, 0.016, *[self.offset(end, 0) for end in ends])
            self.add("XSECTIONS", name, "STREET", "KERBED")
        crown, kerb, backing = (size * self.length for size in (5, 0.15, 3))
        self.add("STREETS", "KERBED", crown, kerb, 3, 0.016, 0, 0, 2, backing, 5, 0.02)
        self.add("INLETS", "GULLY", "GRATE", 1.2 * self.length, 0.6 * self.length, "P_BAR-50")
        self.add("INLET_USAGE", "ROAD", "GULLY", manhole, self.random.randint(1, 3))
        return {"T2" if sag else "T1": self.random.uniform(0.05, 0.15)}

    def events(self):
        spans = self.random.choice([[("0:00", "0:45")], [("0:00", "0:25"), ("0:35", "1:10")]])
        for start, end in spans:
            self.add("EVENTS", "06/01/2020", start, "06/01/2020", end)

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
        crest = self.offset(name, self.random.uniform(0.4, 0.85) * self.depths[name])
        kind = self.random.choice(["TRANSVERSE", "SIDEFLOW"])
        self.add("WEIRS", "SPILL", name, "RIVER", kind, crest, 3.33 if self.us else 1.84, "NO", 0, 0)
        height, width = self.random.uniform(0.2, 0.6), self.random.uniform(0.2, 1.5)
        self.add("XSECTIONS", "SPILL", "RECT_OPEN", height * self.length, width * self.length, 0, 0)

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
            if self.chance(0.35):
                self.add("ADJUSTMENTS", "RAINFALL", *[1] * 5, self.random.choice([0.7, 1.3]), *[1] * 6)


def draw_sewer(random):
    return SewerWriter(random).write()
