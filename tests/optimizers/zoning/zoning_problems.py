"""Small zoning problems, built as a study builds them."""

import numpy as np
from networks import inp

import headworks
from headworks.jobs.driver import job_of
from headworks.optimizers.zoning.partition import Partition
from headworks.optimizers.zoning.plan import Plan
from headworks.simulators.epanet.valves import Valve
from headworks.studies.origin import Origin

TOWN = headworks.example("hillside.inp").read_text()
CHAIN_PIPES = "1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 200 130"


def chain(**changes):
    """A source, a hill that needs all its head, and two low junctions beyond."""
    sections = {"junctions": "H 70 5\nL1 20 20\nL2 30 20", "reservoirs": "R 95", "pipes": CHAIN_PIPES}
    return inp(**sections | changes)


def problem_of(write, text=TOWN, limits=(), objective=(), duration=None, **zones):
    """Without today's fires, unless `limits` has another allow_worse."""
    study = {
        "task": "zone",
        "model": write("m.inp", text),
        "duration": duration,
        "limits": {"min_pressure": "20 m", "allow_worse": ["fire_flow"]} | dict(limits),
        "zones": {"min_nodes": 1, "max_count": 3} | zones,
        "objective": dict(objective),
    }
    return job_of(study, Origin()).build()


def plan_of(problem, settings, closed=()):
    """With a valve at the second node of each pipe that has a setting, or a pair for day and night."""
    network = problem.model.network
    valves = []
    for pipe, setting in settings.items():
        link = network.link_index[pipe]
        day, night = np.broadcast_to(setting, 2).tolist()
        valves.append(Valve(link, int(network.end[link]), day, night))
    return Plan(tuple(network.link_index[pipe] for pipe in closed), tuple(valves))


def partition_of(problem, inlets, closed=()):
    plan = plan_of(problem, dict.fromkeys(inlets, 0.0), closed)
    return Partition.from_plan(plan, problem.segments)
