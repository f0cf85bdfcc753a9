"""What an EPANET design takes from today's service, by its replay. docs/service.md has the rules."""

from functools import cached_property

from epanet_faults import BRIEF, TOLERANCE, TRICKLE, end_level_faults, limit_faults, number
from epanet_replay import BEYOND_CURVE, SWITCHED_OFF, Loading, moment, replay, settled

ROWS_OF_A_RUN = [
    "dry_pressure",
    "max_pressure",
    "max_velocity",
    "reserve",
    "tank_drift",
    "tank_overflow",
    "pump_duty",
    "pump_energy",
    "demand_delivered",
]
ROWS = [*ROWS_OF_A_RUN, "settled_pressure", "fire_flow", "outages"]
NOT_KEPT = {"size": [], "zone": ["outages"], "validate": ["outages"], "schedule": ["outages", "pump_energy"]}

FIRE_TOLERANCE = 0.97  # what a hydrant gives is found by trial, here and there
SETTLED_TOLERANCE = 0.15  # m; the steps of a repeat depend on how it is started


def service_faults(draw, model, design):
    """Over the written file's own run and, if the study's is longer, over that too."""
    own = draw.network.duration
    for duration in sorted({own, max(own, draw.duration)}) if draw.job in NOT_KEPT else []:
        yield from (
            f"{fault}, over {duration} s" for fault in Service(draw, model, design, duration).faults()
        )


class Service:
    """Each row of the rules is a method that gives the faults of the design."""

    def __init__(self, draw, model, design, duration):
        self.draw = draw
        self.study = draw.study
        self.network = network = draw.network
        self.model = model
        self.design = design
        self.duration = duration
        self.today, self.run = (
            replay(path, network.version, Loading(duration=self.duration)) for path in (model, design)
        )
        let_go = self.study.get("allow_worse", [])
        self.rows = [] if let_go == "all" else [row for row in ROWS if row not in let_go + NOT_KEPT[draw.job]]

    def faults(self):
        if self.today.fault or not self.rows:
            return
        if self.run.fault:
            yield f"unsound over the whole run: {self.run.fault}"
            return
        for row in self.rows:
            yield from (f"today's {row}: {fault}" for fault in getattr(self, row)())

    def dry_pressure(self):
        dry = [name for name in self.network.elevations if name not in self.network.consumers]
        lowest = {name: self.today.lowest(name, 0) for name in dry}
        floors = {name: min(5, low / 2) if low >= 0 else low - 1 for name, low in lowest.items() if low > -5}
        return limit_faults(self.run.steps, "pressure", floors)

    def max_pressure(self):
        network = self.network
        own = network.consumers + network.wells if "max_pressure" in self.study else []
        others = [name for name in network.elevations if name not in own]
        ceilings = {name: max(80, self.today.highest(name, 0) + 10) for name in others}
        return limit_faults(self.run.steps, "pressure", ceilings, upper=True)

    def max_velocity(self):
        pipes = [] if "max_velocity" in self.study else self.network.pipes
        ceilings = {pipe: max(2.5, 1.25 * self.today.fastest(pipe, 0)) for pipe in pipes}
        return limit_faults(self.run.steps, "velocity", ceilings, upper=True)

    def reserve(self):
        floors = {
            name: min(0.75 * tank.lowest + 0.25 * tank.highest, self.today.lowest(name, 0))
            for name, tank in self.today.tanks.items()
        }
        return limit_faults(self.run.steps, "pressure", floors)

    def tank_drift(self):
        return [] if "max_tank_drop" in self.study else end_level_faults(self.run, self.today)

    def tank_overflow(self):
        for name, tank in self.today.tanks.items():

            def spill(step, name=name, tank=tank):
                return max(step.demand[name], 0) * (step.pressure[name] > tank.highest - 1e-4)

            if tank.overflows and self.duration:
                yield from self.no_more(f"m3 spill from {name}", spill, spare=TOLERANCE * tank.area)

    def pump_duty(self):
        for pump in self.network.pumps:

            def is_dead_headed(step, pump=pump):
                device = step.devices[pump]
                return device.state != SWITCHED_OFF and device.setting > 0 and device.flow < TRICKLE / 20

            def is_beyond(step, pump=pump):
                return step.devices[pump].state == BEYOND_CURVE

            yield from self.no_more(f"s of {pump} against a shut way", is_dead_headed, spare=BRIEF)
            yield from self.no_more(f"s of {pump} beyond its curve", is_beyond, spare=BRIEF)

        def circles(step):
            return TRICKLE < step.devices["PU"].flow < -5 * step.flow["FEED"]

        if self.network.pumps:
            yield from self.no_more("s of PU in a circle", circles, spare=BRIEF)

    def pump_energy(self):
        def power(step):
            return sum(step.devices[pump].power for pump in self.network.pumps) / 3600

        return self.no_more("kWh", power, factor=1.201, spare=0.01)

    def demand_delivered(self):
        network = self.network

        def delivery(step):
            leaks = sum(network.leak * max(step.pressure[name], 0) ** 0.5 for name in network.emitters)
            return sum(step.demand[name] for name in network.consumers) - leaks

        now, before = self.run.total(delivery), self.today.total(delivery)
        if network.is_pressure_driven and now < (0.985 if network.emitters else 0.9899) * before:
            yield f"{now:.1f} m3, against {before:.1f} today"

    def no_more(self, what, rate, factor=1, spare=0):
        now, before = self.run.total(rate), self.today.total(rate)
        if now > factor * before + spare:
            yield f"{now:.2f} {what}, against {before:.2f} today"

    def settled_pressure(self):
        network = self.network
        today, run = self.today, self.run
        if network.tanks and self.duration:
            today, run = (settled(path, network.version, self.duration) for path in (self.model, self.design))
        asked = min(
            number(self.study["min_pressure"]), *(today.lowest(name, 0) for name in network.consumers)
        )
        # A junction far below zero is cut off, and has nothing to keep.
        if not today.fault and asked > -100:
            floors = dict.fromkeys(network.consumers, asked - 0.5)
            yield from limit_faults(run.steps, "pressure", floors, tolerance=SETTLED_TOLERANCE)

    @cached_property
    def peak(self):
        def drawn(step):
            return round(sum(max(step.demand[name], 0) for name in self.network.elevations), 12)

        return min(max(self.today.steps, key=drawn).time, self.duration)

    def floor(self, key):
        usual = 14.06 if self.network.is_us else 14
        return (
            number(self.study[key]) if key in self.study else min(usual, number(self.study["min_pressure"]))
        )

    def at_peak(self, path, **events):
        return moment(path, self.network.version, self.peak, **events)

    def watched(self, floor, **events):
        calm = self.at_peak(self.model, **events)
        return [name for name in self.network.consumers if calm and calm.pressure[name] > floor + TOLERANCE]

    def fire_flow(self):
        floor = self.floor("fire_pressure")
        watched = self.watched(floor, demand_driven=True)
        usual = 0.06309 if self.network.is_us else 0.025
        own = {hydrant for loading in self.draw.loadings for hydrant in loading.fire_flow}

        def holds(path, hydrant, flow, least=floor):
            step = self.at_peak(path, fire_flow={hydrant: flow})
            return step is not None and min(step.pressure[name] for name in watched) >= least

        for hydrant in [name for name in watched if name not in own]:
            if holds(self.design, hydrant, usual, floor - TOLERANCE):
                continue
            low, high = 0, usual / 0.9
            for _ in range(8):
                middle = (low + high) / 2
                low, high = (middle, high) if holds(self.model, hydrant, middle) else (low, middle)
            flow = 0.9 * FIRE_TOLERANCE * low
            # Where a control acts in a larger fire, today's model may fail a smaller one.
            is_owed = flow > 0 and holds(self.model, hydrant, flow)
            if is_owed and not holds(self.design, hydrant, flow, floor - TOLERANCE):
                yield f"{hydrant} lacks {flow:.4f} m3/s at {self.peak} s, and gives {low:.4f} today"

    def outages(self):
        network = self.network
        floor = self.floor("outage_pressure")
        watched = self.watched(floor)
        own = {link for loading in self.draw.loadings for link in loading.closed}
        # The toolkit cannot close a check valve, and a rule would open its pipe again.
        for pipe in (
            sorted(set(network.pipes) - network.check_valves - network.ruled - own) if watched else []
        ):
            before = self.at_peak(self.model, closed=[pipe])
            if not before or min(before.pressure[name] for name in watched) < floor + TOLERANCE:
                continue
            if any(abs(pressure) > 500 for pressure in before.pressure.values()):
                continue  # EPANET forces water through the closed pipe
            after = self.at_peak(self.design, closed=[pipe])
            if not after or min(after.pressure[name] for name in watched) < floor - TOLERANCE:
                yield f"the customers lack {floor:.2f} m without {pipe} at {self.peak} s"
