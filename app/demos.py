"""Studies that need no input from the user."""

from typing import Any

from headworks.inp_models import FOLDER, wntr_network
from headworks.jobs import study_file
from headworks.origin import Origin
from headworks.simulators.errors import InputError

_STORIES = {
    "size": "Sizing the 117 pipes of Net3, a real network that comes with WNTR, over 24 hours of pumping: "
    "35 psi at every hour, tanks that refill, and 20 psi under a fire flow at the peak.",
    "uncertainty": "Sizing a pumped irrigation tree for uncertain demand, pressure and roughness, "
    "and sweeping the confidence and the spread.",
}


def demo_study(job: str, search: dict[str, Any]) -> tuple[str, dict[str, Any], Origin]:
    """What the demo shows, and its study."""
    if (story := _STORIES.get(job.lower())) is None:
        raise InputError(f"there is no demo '{job}'. Choose from: {', '.join(_STORIES)}.")
    if job.lower() == "uncertainty":
        values, origin = study_file(FOLDER / "irrigation.toml", {"time_limit": 40} | search, flags=True)
        values["uncertainty"]["sweep"] = True
        return story, values, origin
    values = {
        "task": "size",
        "model": wntr_network("Net3"),
        "duration": "24 h",
        "limits": {"min_pressure": "35 psi", "max_tank_drop": "1 ft"},
        "cases": [{"name": "fire", "fire_flow": {"253": "1500 gpm"}, "min_pressure": "20 psi"}],
        "search": {"time_limit": 30} | search,
    }
    return story, values, Origin(flags=True)
