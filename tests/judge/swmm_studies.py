"""Random storage studies. Limits are shares of today's figures, so that they bind."""

from dataclasses import dataclass
from random import Random

import pandas as pd
from draws import Draw
from swmm_models import draw_sewer
from swmm_replay import Routing, route

SIMULATIONS = 16
CATALOG = pd.DataFrame({"diameter_mm": [300, 450, 600, 800, 1200], "cost_per_m": [150, 220, 300, 450, 800]})


@dataclass
class SewerDraw(Draw):
    today: Routing


def draw_study(seed, folder):
    random = Random(f"storage {seed}")
    while True:
        model = draw_sewer(random)
        today = route(model, folder / "today.inp")
        # A model that stays dry, or that SWMM cannot route, would test nothing.
        if today.total_flood > 20 and abs(today.error) < 5:
            break
    study = {"max_units": random.randint(1, 3), "workers": 1, "max_simulations": SIMULATIONS}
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
    return SewerDraw("storage", model, study, today)


def draw_study_of_every_measure(seed, folder):
    """With pipes, off-line tanks, standard sizes and a permit's limits."""
    draw = draw_study(seed, folder)
    random = Random(f"measures {seed}")
    today = draw.today
    study = {
        "max_units": draw.study["max_units"],
        "kinds": random.choice([["in-line", "off-line"], ["off-line"]])
        if "DYNWAVE" in draw.model
        else ["in-line"],
        "volume_step": "5 m3",
        "orifice_sizes": ["0.1 m", "0.15 m", "0.25 m", "0.4 m"],
        "cost_coefficient": 3000,
        "flood_weight": 12000,
        "workers": 1,
        "max_simulations": 2 * SIMULATIONS,
    }
    if seed % 3 < 2:  # at a price that favours pipes, and at one that leaves the choice open
        price = CATALOG["cost_per_m"] * (1 if seed % 3 else 0.1)
        study["conduits"] = {"catalog": CATALOG.assign(cost_per_m=price)}
    if random.random() < 0.4 and "DYNWAVE" in draw.model:
        study["max_depth"] = "1.5 m"
    if random.random() < 0.3:
        study["max_area"] = f"{today.total_flood / 3 + 10:.0f} m2"
    if random.random() < 0.5:
        study["max_node_flood"] = "today"
    if random.random() < 0.3:
        study["max_outflow"] = "today"
    if "RIVER" in today.outflow:
        study["max_outfall_volume"] = {"RIVER": "today"}
    if random.random() < 0.25:
        study["min_freeboard"] = {max(today.flood, key=today.flood.get): "0.1 m"}
    return SewerDraw("storage", draw.model, study, today)
