"""Random studies of random networks. Limits lie near today's figures, where a wrong verdict shows."""

from dataclasses import dataclass
from random import Random

from draws import Draw
from epanet_models import Network, draw_network
from epanet_replay import Loading, peak_time, replay
from epanet_toolkits import HAS_23

SIMULATIONS = 40


@dataclass
class NetworkDraw(Draw):
    network: Network
    loadings: list[Loading]  # one for each of the study's cases or fires


def metres(value):
    return f"{value:.2f} m"


def litres(fire_flow):
    return {node: f"{flow * 1000:.0f} L/s" for node, flow in fire_flow.items()}


class StudyWriter:
    def __init__(self, random, network, path):
        self.random = random
        self.network = network
        self.path = path
        self.today = replay(path, network.version)
        self.peak = peak_time(path, network)
        self.loadings = []

    def chance(self, probability):
        return self.random.random() < probability

    def lowest(self, run, nodes):
        return min(run.lowest(node, self.network.report_start) for node in nodes)

    def fire(self):
        nodes = [node for node in self.network.elevations if node not in self.network.wells]
        return {self.random.choice(nodes): self.random.randint(8, 30) / 1000}

    def peak_is_plain(self):
        # Whether emitters count as demand is left open.
        return self.peak is not None and not (self.network.emitters and self.network.duration)

    def case(self, margin):
        random = self.random
        network = self.network
        loading = Loading()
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
        if network.duration and (self.chance(0.4) or (kind == "fire" and not self.peak_is_plain())):
            loading.start = random.randrange(network.report_start, network.duration, network.pattern_step)
            case["start"] = f"{loading.start} s"
            if kind != "fire" or self.chance(0.3):
                loading.duration = random.randint(0, 3) * network.pattern_step
                case["duration"] = f"{loading.duration} s"
        run = replay(self.path, network.version, loading)
        lowest = self.lowest(run, [*network.consumers, *loading.fire_flow])
        case["min_pressure"] = metres(max(5, lowest - margin()))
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
        if self.chance(0.3):
            study["pipes"] = [{"select": self.random.sample(self.network.pipes, 2)}]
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
        if self.network.duration and self.chance(0.2):
            study["night"] = ["23:00", "5:00"]
        if self.chance(0.2):
            study["max_velocity"] = f"{random.uniform(0.6, 2):.2f} m/s"
        return study

    def optimize(self):
        random = self.random
        network = self.network
        variables = [("diameter", random.sample(network.pipes, 2), [0.08, 0.1, 0.15, 0.2, 0.3])]
        switched = [link for link in network.spare if self.chance(0.5)]
        if switched:
            variables.append(("open", switched))
        if network.pumps and "PU" not in switched:
            variables.append(("speed", network.pumps, [0.6, 0.8, 1.0, 1.2]))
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
    while True:
        network = draw_network(random)
        if network.version == "2.3" and not HAS_23:
            return None
        path.write_text(network.text)
        writer = StudyWriter(random, network, path)
        # A model that fails today may fairly be refused, and would test nothing.
        if not writer.today.fault and writer.lowest(writer.today, network.elevations) > 5:
            break
    study = getattr(writer, job)()
    study["workers"] = 1
    study["max_simulations"] = SIMULATIONS
    if job == "check":
        del study["workers"], study["max_simulations"]
    return NetworkDraw(job, network.text, study, network, writer.loadings)
