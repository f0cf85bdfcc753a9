"""Studies that need no input from the user."""

from typing import Any

from headworks.inp_models import wntr_network

SIZE_DEMO = (
    "Sizing the 117 pipes of Net3, the North Marin network that comes with WNTR, over 24 hours of pumping: "
    "35 psi at every hour, tanks that refill, and 20 psi under a fire flow at the peak."
)


def size_demo() -> dict[str, Any]:
    return {
        "task": "size",
        "model": wntr_network("Net3"),
        "duration": "24 h",
        "limits": {"min_pressure": "35 psi", "max_tank_drop": "1 ft"},
        "cases": [{"name": "fire", "fire_flow": {"253": "1500 gpm"}, "min_pressure": "20 psi"}],
        "search": {"time_limit": 30},
    }
