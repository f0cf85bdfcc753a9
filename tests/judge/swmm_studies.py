"""Random storage studies. Limits are shares of today's figures, so that they bind."""

from dataclasses import dataclass
from random import Random

import pandas as pd
from draws import Draw
from swmm_models import draw_sewer
from swmm_replay import Routing, route
from swmm_text import faithful, rows, with_storm

SIMULATIONS = 16
SERVICE = ["node_flooding", "outfall_peak", "outfall_volume"]
CATALOG = pd.DataFrame({"diameter_mm": [300, 450, 600, 800, 1200], "cost_per_m": [150, 220, 300, 450, 800]})


@dataclass
class SewerDraw(Draw):
    routed: str  # the model as it is truly routed, in the study's storm
    today: Routing


def draw_flooding_model(random, folder, storm=None):
    """`storm` is for a model with a rain gauge."""
    while True:
        model = draw_sewer(random)
        routed = faithful(with_storm(model, storm) if storm and "RAINGAGES" in model else model)
        today = route(routed, folder / "today.inp")
        # A model that stays dry, or that SWMM cannot route, would test nothing.
        if today.total_flood > 20 and abs(today.error) < 5:
            return model, routed, today


def draw_study(seed, folder):
    random = Random(f"storage {seed}")
    storm = [random.randint(10, 110) for _ in range(4)] if random.random() < 0.3 else None
    model, routed, today = draw_flooding_model(random, folder, storm)
    study = {"max_units": random.randint(1, 3), "workers": 1, "max_simulations": SIMULATIONS}
    if storm and "RAINGAGES" in model:
        rain = pd.DataFrame({"time_min": [0, 10, 20, 30], "intensity_mm_per_h": storm})
        study["storms"] = [{"name": "given", "hyetograph": rain}]
    if random.random() < 0.35:
        study["allow_worse"] = random.choice(["all", random.sample(SERVICE, 1), random.sample(SERVICE, 2)])
    if rows(model, "STORAGE") and random.random() < 0.6:
        study["resize"] = list(rows(model, "STORAGE"))
    if random.random() < 0.3:
        # Tanks that are too small overflow, and only then can they lose or hide water.
        study["volume"] = ["2 m3", f"{today.total_flood * random.uniform(0.15, 0.5):.1f} m3"]
    if random.random() < 0.25:
        study["max_total_flood"] = f"{today.total_flood * random.uniform(0.3, 0.9):.1f} m3"
    if random.random() < 0.25:
        study["max_node_flood"] = f"{max(today.flood.values()) * random.uniform(0.4, 0.9):.1f} m3"
    if random.random() < 0.3:
        peak = max(flow.max() for flow in today.outflow.values())
        study["max_outflow"] = f"{peak * random.uniform(0.85, 1.1):.4f} m3/s"
    if random.random() < 0.25:
        study["max_drain_time"] = f"{random.randint(20, 90)} min"
    return SewerDraw("storage", model, study, routed, today)


def draw_study_of_every_measure(seed, folder):
    """With pipes, off-line tanks, standard sizes and a permit's limits."""
    draw = draw_study(seed, folder)
    random = Random(f"measures {seed}")
    today = draw.today
    study = {
        **{key: draw.study[key] for key in ("max_units", "storms", "allow_worse") if key in draw.study},
        "kinds": random.choice([["in-line", "off-line"], ["off-line"]])
        if "DYNWAVE" in draw.model
        else ["in-line"],
        "volume_step": "5 m3",
        "orifice_sizes": ["0.1 m", "0.15 m", "0.25 m", "0.4 m"],
        "cost_coefficient": 3000,
        "flood_weight": 12000,
        "workers": 1,
        "max_simulations": 6 * SIMULATIONS,
    }
    if seed % 3 < 2:  # at a price that favours pipes, and at one that leaves the choice open
        price = CATALOG["cost_per_m"] * (1 if seed % 3 else 0.1)
        study["conduits"] = {"catalog": CATALOG.assign(cost_per_m=price)}
    if not seed % 3:  # a larger pipe seldom keeps the outfall's peak
        study.setdefault("allow_worse", ["outfall_peak"])
    if random.random() < 0.4 and "DYNWAVE" in draw.model:
        study["max_depth"] = "1.5 m"
    if random.random() < 0.3:
        study["max_area"] = f"{today.total_flood / 3 + 10:.0f} m2"
    if random.random() < 0.25:
        study["max_node_flood"] = "today"
    if random.random() < 0.3:
        study["max_outflow"] = "today"
    if "RIVER" in today.outflow and random.random() < 0.4:
        study["max_outfall_volume"] = {"RIVER": "today"}
    if random.random() < 0.25:
        study["min_freeboard"] = {max(today.flood, key=today.flood.get): "0.1 m"}
    return SewerDraw("storage", draw.model, study, draw.routed, today)


def draw_problem(seed, folder):
    """A user's own problem. Its largest crests and pipes reach above the ground, and they cost nothing."""
    random = Random(f"sewer problem {seed}")
    model, routed, today = draw_flooding_model(random, folder)
    lengths = {name: float(row[2]) for name, row in rows(model, "CONDUITS").items() if name.startswith("C")}
    pipes = sorted(lengths, key=lengths.get)
    variables = []
    for name in pipes[:2]:
        diameter = float(rows(model, "XSECTIONS")[name][1]) * today.length
        variables.append(("diameter", name, [round(diameter + more, 2) for more in (0.01, 0.5, 1.2, 2.5)]))
    if "SPILL" in rows(model, "WEIRS"):
        depth = today.nodes[rows(model, "WEIRS")["SPILL"][0]].depth
        variables.append(("height", "SPILL", [round(share * depth, 2) for share in (0.3, 0.6, 0.9, 1.1)]))
    site = random.choice([*rows(model, "STORAGE"), rows(model, "CONDUITS")[pipes[0]][0]] if pipes else ["J1"])
    variables.append(("volume", site, [round(share * today.total_flood, 1) for share in (0.1, 0.3, 0.6)]))
    return SewerDraw("problem", model, {"variables": variables}, routed, today)
