"""Random studies of random networks. Limits lie near today's figures, where a wrong verdict shows."""

from dataclasses import dataclass
from functools import cached_property
from random import Random

from draws import Draw
from epanet_models import HOUR, Network, draw_network
from epanet_replay import Loading, peak_time, replay
from epanet_service import ROWS
from epanet_toolkits import HAS_23

HIGHEST_PRESSURE = 140  # m; behind a closed link, a well drives the pressure up without end
# Budgets. The least leaves next to no search, and must end no worse than today all the same.
SIMULATIONS = {
    "size": [12, 200, 200],
    "zone": [12, 40, 40],
    "schedule": [12, 40, 40],
    "optimize": [12, 40, 40],
}
PRICES = {
    100: 20,
    150: 32,
    200: 47,
    300: 86,
    400: 130,
}  # of a metre, by mm. Every drawn pipe has one of these


@dataclass
class NetworkDraw(Draw):
    network: Network
    loadings: list[Loading]  # one for each of the study's cases or fires
    duration: int  # over which the study's own limits hold

    def replay(self, path, **changes):
        return replay(path, self.network.version, Loading(duration=self.duration, **changes))


def metres(value):
    return f"{value:.2f} m"


def litres(fire_flow):
    return {node: f"{flow * 1000:.0f} L/s" for node, flow in fire_flow.items()}


class StudyWriter:
    def __init__(self, random, network, path, duration):
        self.random = random
        self.network = network
        self.path = path
        self.duration = duration
        self.today = replay(path, network.version, Loading(duration=duration))
        self.loadings = []

    @cached_property
    def peak(self):
        return peak_time(self.path, self.network, self.duration)

    def chance(self, probability):
        return self.random.random() < probability

    def lowest(self, run, nodes):
        return min(run.lowest(node, self.network.report_start) for node in nodes)

    def is_sound(self):
        today = self.today
        if today.fault or self.lowest(today, self.network.elevations) <= 5:
            return False
        return all(today.highest(well, 0) < HIGHEST_PRESSURE for well in self.network.wells)

    def fire(self):
        nodes = [node for node in self.network.elevations if node not in self.network.wells]
        return {self.random.choice(nodes): self.random.randint(8, 30) / 1000}

    def peak_is_plain(self):
        # Whether emitters count as demand is left open.
        return self.peak is not None and not (self.network.emitters and self.duration)

    def case(self, margin):
        random = self.random
        network = self.network
        loading = Loading(duration=self.duration)
        case = {}
        closable = [link for link in network.spare if link not in network.ruled]
        kind = random.choice(["fire", "fire", "outage" if closable else "fire", "growth"])
        if kind == "growth" or self.chance(0.2):
            loading.demand_factor = random.choice([0.6, 1.2, 1.5])
            case["demand_factor"] = loading.demand_factor
        if kind == "outage":
            loading.closed = [random.choice(closable)]
            case["closed"] = loading.closed
        if kind == "fire":
            loading.fire_flow = self.fire()
            loading.duration = 0
            loading.start = self.peak or 0
            case["fire_flow"] = litres(loading.fire_flow)
        if self.duration and (self.chance(0.5) or (kind == "fire" and not self.peak_is_plain())):
            loading.start = random.randrange(network.report_start, self.duration, network.pattern_step)
            case["start"] = f"{loading.start} s"
            if kind != "fire" or self.chance(0.5):
                loading.duration = random.choice([0, 1, 1.5, 3, 6]) * network.pattern_step
                loading.duration = round(loading.duration)
                case["duration"] = f"{loading.duration} s"
        before_timer = ((network.valve_timer or 0) - 1) // network.pattern_step * network.pattern_step
        if network.report_start < before_timer < self.duration and self.chance(0.7):
            loading.start, loading.duration = before_timer, 3 * network.pattern_step
            case |= {"start": f"{loading.start} s", "duration": f"{loading.duration} s"}
        run = replay(self.path, network.version, loading)
        lowest = self.lowest(run, [*network.consumers, *loading.fire_flow])
        case["min_pressure"] = metres(min(max(5, lowest - margin()), HIGHEST_PRESSURE))
        self.loadings.append(loading)
        return case

    def pipe_limits(self, margin):
        random = self.random
        network = self.network
        study = {"min_pressure": metres(max(5, self.lowest(self.today, network.consumers) - margin()))}
        study["cases"] = [self.case(margin) for _ in range(random.choice([0, 1, 1, 2]))]
        runs = [self.today] + [replay(self.path, network.version, loading) for loading in self.loadings]
        steps = [step for run in runs for step in run.since(network.report_start)]
        if self.chance(0.8 if network.wells else 0.2):
            highest = max(step.pressure[node] for step in steps for node in network.consumers + network.wells)
            study["max_pressure"] = metres(min(150, highest + margin()))
        if self.chance(0.3):
            fastest = max(max(step.velocity.values()) for step in steps)
            study["max_velocity"] = f"{max(0.2, fastest * (1 + margin() / 10)):.2f} m/s"
        if network.tanks and self.chance(0.4):
            study["max_tank_drop"] = metres(random.uniform(0.3, 3.5))
        return study

    def size(self):
        study = self.pipe_limits(lambda: self.random.uniform(1, 15))
        catalog = self.path.with_name("catalog.csv")
        catalog.write_text(
            "diameter_mm,cost_per_m\n" + "".join(f"{mm},{cost}\n" for mm, cost in PRICES.items())
        )
        chosen = self.random.sample(self.network.pipes, 2) if self.chance(0.3) else "*"
        study["pipes"] = [{"select": chosen, "catalog": str(catalog)}]
        return study

    def check(self):
        # Some limits are just out of reach: a check that misses the worst moment passes those.
        study = self.pipe_limits(lambda: self.random.uniform(-0.6, -0.1) if self.chance(0.25) else 1)
        if self.network.report_start and not self.network.tanks:
            # With no cases, a refusal for what happens in the warm-up is plainly wrong.
            study["cases"].clear()
            self.loadings.clear()
        return study

    def zone(self):
        random = self.random
        lowest = self.lowest(self.today, self.network.consumers)
        floor = max(10, lowest - random.uniform(-3, 30))
        study = {
            "min_pressure": metres(floor),
            "min_nodes": 1,
            "max_zones": random.randint(1, 3),
            "economics": {"station_cost": 500, "station_cost_per_year": 20, "closure_cost": 20},
        }
        if self.peak_is_plain() and self.chance(0.5):
            self.loadings.append(Loading(start=self.peak, duration=0, fire_flow=self.fire()))
            study["fire_flow"] = litres(self.loadings[0].fire_flow)
            study["fire_pressure"] = metres(floor * random.uniform(0.6, 1))
        if self.duration >= 24 * HOUR and self.chance(0.4):
            study["night"] = ["23:00", "5:00"]
        if self.chance(0.2):
            study["max_velocity"] = f"{random.uniform(0.6, 2):.2f} m/s"
        return study

    def validate(self):
        """One branch of the network becomes a zone, with a valve at its inlet that may be set too low."""
        random = self.random
        network = self.network
        study = {
            key: value for key, value in self.zone().items() if key.startswith(("min_p", "fire", "max_v"))
        }
        for first in random.sample(list(network.parents), len(network.parents)):
            zone = {first}
            for junction, parent in network.parents.items():
                if parent in zone:
                    zone.add(junction)
            boundary = [link for link, ends in network.ends.items() if len(zone.intersection(ends)) == 1]
            plain = set(network.pipes) - network.controlled - network.check_valves
            if plain.issuperset(boundary) and zone.intersection(network.consumers):
                break
        else:
            return None
        setting = self.lowest(self.today, [first]) * random.uniform(0.4, 1)
        inlet = next(link for link in boundary if network.ends[link] == (network.parents[first], first))
        rows = [f"{inlet},prv,{setting:.2f}"]
        rows += [
            f"{link},{random.choice(['close', 'close', 'meter'])}," for link in boundary if link != inlet
        ]
        tables = {
            "zones": ["node,zone", *(f"{junction},Z" for junction in sorted(zone))],
            "boundary": ["link,action,setting_m", *rows],
        }
        for name, lines in tables.items():
            study[name] = str(self.path.with_name(f"{name}.csv"))
            self.path.with_name(f"{name}.csv").write_text("\n".join(lines))
        return study

    def schedule(self):
        random = self.random
        lowest = min(self.today.lowest(node, 0) for node in self.network.consumers)
        return {
            "min_pressure": metres(max(5, lowest - random.uniform(1, 30))),
            "max_starts": random.randint(2, 4),
            "max_tank_drop": metres(random.choice([0, 0, 1, 3])),
            "slot": "1 h",
            "recheck": self.chance(0.15),  # it takes most of a draw's time
            "triggers": self.chance(0.15),
        }

    def optimize(self):
        random = self.random
        network = self.network
        variables = [("diameter", random.sample(network.pipes, 2), [0.08, 0.1, 0.15, 0.2, 0.3])]
        switched = [link for link in network.spare if self.chance(0.5)]
        if switched:
            variables.append(("open", switched))
        if network.pumps and "PU" not in switched:
            variables.append(("speed", ["PU"], [0.6, 0.8, 1.0, 1.2]))
        if network.valves:
            variables.append(("setting", network.valves, [20, 30, 40, 50]))
        return {
            "variables": variables,
            "min_pressure": metres(
                max(5, self.lowest(self.today, network.elevations) - random.uniform(0, 10))
            ),
            "constraint": random.choice(["table", "least"]),
        }


def draw_study(job, seed, folder):
    """Give None for a file of EPANET 2.3 where that engine is absent."""
    random = Random(f"{job} {seed}")
    path = folder / "model.inp"
    study = None
    while study is None:
        network = draw_network(random, is_pumped=job == "schedule")
        if network.version == "2.3" and not HAS_23:
            return None
        path.write_text(network.text)
        duration = network.duration or network.cycle
        is_shortened = job in ("size", "zone", "validate") and duration > 0 and random.random() < 0.15
        if is_shortened:
            duration = network.duration // 2 + network.report_start
        writer = StudyWriter(random, network, path, duration)
        # A model that fails today may fairly be refused, and would test nothing.
        if writer.is_sound():
            study = getattr(writer, job)()
    if is_shortened:
        study["duration"] = f"{duration} s"
    if job not in ("check", "optimize") and writer.chance(0.35):
        study["allow_worse"] = "all" if writer.chance(0.3) else random.sample(ROWS, random.randint(1, 4))
    if job in SIMULATIONS:
        study |= {"workers": 1, "max_simulations": random.choice(SIMULATIONS[job])}
    return NetworkDraw(job, network.text, study, network, writer.loadings, duration)
