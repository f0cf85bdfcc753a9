"""Small networks for the tests, and a check that owes nothing to Headworks."""

import tempfile
from pathlib import Path

import numpy as np

from headworks.simulators.epanet.model_reader import parse_model

CATALOG = "diameter_mm,cost_per_m\n100,20\n150,32\n200,47\n250,65\n300,86\n"
SIZES = np.array([0.1, 0.15, 0.2, 0.25, 0.3])
PRICES = np.array([20, 32, 47, 65, 86])
QUICK = {"workers": 1, "max_simulations": 1500}


def inp(**sections):
    sections.setdefault("options", "")
    sections["options"] = "Units LPS\n" + sections["options"]
    order = ["junctions", "reservoirs", "tanks", "pipes", "pumps", "valves"]
    names = sorted(sections, key=lambda name: order.index(name) if name in order else len(order))
    return "".join(f"[{name.upper()}]\n{sections[name].strip()}\n\n" for name in names) + "[END]\n"


def single(**changes):
    return inp(**{"junctions": "J 10 30", "reservoirs": "R 50", "pipes": "P R J 1000 300 120"} | changes)


def looped(**changes):
    sections = {
        "junctions": "A 12 10\nB 15 25\nC 10 18\nD 14 22",
        "reservoirs": "R 60",
        "pipes": (
            "1 R A 600 300 120\n2 A B 800 300 120\n3 A C 700 300 120\n4 B D 900 300 120\n5 C D 500 300 120"
        ),
        "coordinates": "R 0 0\nA 1 0\nB 2 1\nC 2 -1\nD 3 0",
    }
    return inp(**sections | changes)


def pumped(**changes):
    sections = {
        "junctions": "S 5 0\nA 12 8 day\nB 15 14 day\nC 18 10 day",
        "reservoirs": "R 5",
        "tanks": "T 45 3 0.5 6 16 0",
        "pipes": (
            "1 S A 900 300 120\n2 A B 700 300 120\n3 B C 600 300 120\n4 A C 800 300 120\n5 C T 500 300 120"
        ),
        "pumps": "PU R S HEAD lift",
        "curves": "lift 45 52",
        "patterns": "day 0.4 0.5 1.3 1.5 1.2 1.1",
        "controls": "LINK PU CLOSED IF NODE T ABOVE 5.5\nLINK PU OPEN IF NODE T BELOW 2",
        "times": "Duration 24\nPattern Timestep 4",
    }
    return inp(**sections | changes)


def random_looped(seed, junctions=12, loops=4, formula="H-W", sources=1):
    random = np.random.default_rng(seed)
    roughness = {"H-W": (90, 150), "D-W": (0.01, 1.5), "C-M": (0.009, 0.015)}[formula]
    names = [f"J{i}" for i in range(junctions)]
    ends = [(names[random.integers(i)], names[i]) for i in range(1, junctions)]
    ends += [tuple(random.choice(names, 2, replace=False)) for _ in range(loops)]
    ends += [(f"R{i}", random.choice(names)) for i in range(sources)]
    return inp(
        junctions="\n".join(
            f"{name} {random.uniform(0, 20):.2f} {random.uniform(0.5, 8):.2f}" for name in names
        ),
        reservoirs="\n".join(f"R{i} {random.uniform(66, 70):.2f}" for i in range(sources)),
        pipes="\n".join(
            f"P{i} {a} {b} {random.uniform(100, 900):.0f} {1000 * random.choice(SIZES[1:]):.0f} "
            f"{random.uniform(*roughness):.4f} {random.choice([0, 0, 3])}"
            for i, (a, b) in enumerate(ends)
        ),
        options=f"Headloss {formula}\nAccuracy 0.00001",
    )


def model_of(text):
    return parse_model(text.encode(), "test.inp")


def hazen_williams(flow, length, diameter, roughness):
    return 10.667 * length * flow**1.852 / roughness**1.852 / diameter**4.871


def simulate_with_wntr(model):
    """Takes a WaterNetworkModel or a path."""
    import wntr

    model = wntr.network.WaterNetworkModel(str(model)) if isinstance(model, Path) else model
    with tempfile.TemporaryDirectory() as folder:
        return wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(Path(folder, "run")))
