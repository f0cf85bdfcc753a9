"""Random storage studies. Limits are shares of today's figures, so that they bind."""

from dataclasses import dataclass
from random import Random

from draws import Draw
from swmm_models import draw_sewer
from swmm_replay import Routing, route

SIMULATIONS = 16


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
