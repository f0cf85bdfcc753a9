"""Studies that need no input from the user."""

from typing import Any

from headworks.inp_models import example
from headworks.simulators.errors import InputError

from ..jobs.registry import study_file
from .origin import Origin

_STORIES = {
    "size": "Sizing the 117 pipes of Net3, a real network that comes with WNTR, over 24 hours of pumping: "
    "35 psi at every hour, tanks that refill, and 20 psi under a fire flow at the peak.",
    "uncertainty": "Sizing a pumped irrigation tree for uncertain demand, pressure and roughness, "
    "and sweeping the confidence and the spread.",
    "storage": "Choosing up to five tanks among the 17 sites of a storm sewer, against a Chicago storm.",
    "zone": "Cutting ky4, a real network that comes with WNTR, into pressure zones that keep 40 psi, and "
    "validating them.",
}


def demo_study(job: str, search: dict[str, Any]) -> tuple[str, dict[str, Any], Origin]:
    """What the demo shows, and its study."""
    job = {"validate": "zone"}.get(job.lower(), job.lower())
    if job not in _STORIES:
        raise InputError(f"there is no demo '{job}'. Choose from: {', '.join(_STORIES)}.")
    search = {"time_limit": 40 if job == "uncertainty" else 30} | search
    if job in ("uncertainty", "storage"):
        values, origin = study_file(
            example("irrigation.toml" if job == "uncertainty" else "storm-sewer.toml"), search, flags=True
        )
        if job == "uncertainty":
            values["uncertainty"]["sweep"] = True
        return _STORIES[job], values, origin
    values = {"task": "zone", "model": example("ky4"), "limits": {"min_pressure": "40 psi"}}
    if job == "size":
        values = {
            "task": "size",
            "model": example("Net3"),
            "duration": "24 h",
            "limits": {"min_pressure": "35 psi", "max_tank_drop": "1 ft"},
            "cases": [{"name": "fire", "fire_flow": {"253": "1500 gpm"}, "min_pressure": "20 psi"}],
        }
    return _STORIES[job], values | {"search": search}, Origin(flags=True)
