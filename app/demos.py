"""Studies that need no input from the user."""

from typing import Any

from headworks.inp_models import wntr_network

SIZE_DEMO = (
    "Sizing the 1,156 pipes of ky4, a Kentucky utility's network from the WNTR library, "
    "for 40 psi and 6 ft/s at twice the demand of its first hour."
)


def size_demo() -> dict[str, Any]:
    return {
        "task": "size",
        "model": wntr_network("ky4"),
        "limits": {"min_pressure": "40 psi", "max_velocity": "6 ft/s"},
        "cases": [{"name": "peak", "demand_factor": 2, "min_pressure": "30 psi"}],
        "search": {"time_limit": 30},
    }
