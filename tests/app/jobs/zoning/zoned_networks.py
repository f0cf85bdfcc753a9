"""Small networks to zone, and replays in WNTR that owe nothing to Headworks."""

import copy

from networks import inp, simulate_with_wntr

import headworks

TOWN = headworks.example("hillside.inp").read_text()
CHEAP = {"station_cost": 2000, "station_cost_per_year": 100, "closure_cost": 100}
# With which only the two low junctions of `chain` or `ring` can make a zone.
LOW_PAIR = {"min_nodes": 2, "economics": CHEAP, "trunk_diameter": "400 mm"}


def chain(**changes):
    """A source, a hill that needs all its head, and two low junctions beyond."""
    sections = {
        "junctions": "H 70 5\nL1 20 20\nL2 30 20",
        "reservoirs": "R 95",
        "pipes": "1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 300 130",
    }
    return inp(**sections | changes)


def ring(**changes):
    """The same with a second way in, and a narrow pipe between the two."""
    pipes = "1 R H 500 400 130\n2 H L1 300 250 130\n3 L1 L2 1000 150 130\n4 H L2 300 250 130"
    return chain(**{"junctions": "H 70 5\nL1 20 20\nL2 20 2", "pipes": pipes} | changes)


def pressures_in_a_fire(model, hydrant, flow):
    """Of a steady model with no default pattern."""
    model = copy.deepcopy(model)
    model.get_node(hydrant).add_demand(flow, None)
    return simulate_with_wntr(model).node["pressure"].iloc[0][model.junction_name_list]


def with_pipes_closed(model, pipes):
    model = copy.deepcopy(model)
    for pipe in pipes:
        model.get_link(pipe).initial_status = "Closed"
    return model


def steady_town():
    """The hillside at its mean demand."""
    lines = TOWN.splitlines()
    first = lines.index("[PATTERNS]")
    last = next(number for number, line in enumerate(lines) if number > first and line.startswith("["))
    text = "\n".join([*lines[: first + 1], "day 1", *lines[last:]])
    return text.replace("[END]", "[TIMES]\nDuration 0\n\n[END]")
