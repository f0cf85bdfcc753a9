"""Studies that need no input from the user."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from headworks.inp_models import example
from headworks.simulators.errors import InputError

from .options import AnyStudy, keys_from_options, origin_of_options
from .origin import Origin
from .study_file import study_file


class Demo(NamedTuple):
    title: str  # of its model, on the page
    description: str
    example: str  # a study file, or else a model
    keys: Mapping[str, Any] = {}  # are added to the study file's sections, or make the model's study
    seconds: int = 30
    simulations: int | None = None  # which end it sooner, unless the user gives a time

    def study(self, options: Mapping[str, Any]) -> tuple[dict[str, Any], Origin]:
        budget = {"time_limit": self.seconds}
        if self.simulations and "time_limit" not in options:
            budget["max_simulations"] = self.simulations
        options = {**budget, **options}
        path = example(self.example)
        if path.suffix != ".toml":
            values = {"model": path, **self.keys, **keys_from_options(AnyStudy, options)}
            return values, origin_of_options(AnyStudy, flags=True)
        values, origin = study_file(path, options, flags=True)
        return values | {name: values[name] | keys for name, keys in self.keys.items()}, origin


_NET3_STUDY = {
    "task": "size",
    "duration": "24 h",
    # Narrowing the lake's mains would save energy, by throttling its pump and starving that source.
    "pipes": [{"select": ["101", "103", "105"], "actions": ["keep"]}, {}],
    "limits": {
        "min_pressure": "35 psi",
        "max_velocity": "8 ft/s",
        "max_tank_drop": "1 ft",
        "fire_flow": "1000 gpm",
        "outages": True,
        "no_worse_than_today": True,
    },
    "rules": {"taper": True, "uniform_runs": True, "max_sizes": 8, "min_diameter": "6 in"},
    "energy": {"price": 0.15},
}

DEMOS = {
    "size": Demo(
        "A real supply network, in US units",
        "Sizing Net3, a real network that comes with WNTR, with 40 years of pumping: 35 psi at every hour, "
        "day after day; 20 psi in a fire at any junction, or with any pipe out of service; and eight sizes "
        "at most, from 6 inches, that taper. The lake's mains stay as they are.",
        "Net3",
        _NET3_STUDY,
        seconds=180,
        simulations=8000,
    ),
    "uncertainty": Demo(
        "An irrigation network",
        "Sizing a pumped irrigation tree for uncertain demand, pressure and roughness, "
        "and sweeping the confidence and the spread.",
        "irrigation.toml",
        {"uncertainty": {"sweep": True}},
        seconds=40,
    ),
    "storage": Demo(
        "A storm sewer that floods",
        "Weighing tanks against larger pipes in a storm sewer of 17 junctions, against a Chicago storm. No "
        "junction may flood more than today, the outfall may take 2.5 m3/s, and tanks drain in six hours.",
        "storm-sewer.toml",
    ),
    "zone": Demo(
        "A hillside town with high pressures",
        "Cutting a hillside town into pressure zones that keep 20 m at every hour, and 14 m in a fire of 15 "
        "L/s at any junction, and validating them.",
        "hillside.toml",
        {"limits": {"fire_flow": "15 L/s"}},
        seconds=120,
        simulations=8000,
    ),
    "schedule": Demo(
        "A town with three pumps",
        "Scheduling the three pumps of a town under a tariff of three prices, with 25 m at every junction, a "
        "quarter of each tank in reserve, and three starts a day at most.",
        "two-tanks.toml",
        seconds=120,
        simulations=6000,
    ),
}


def demo_named(name: str) -> Demo:
    name = name.lower()
    if name == "validate":  # the zone demo validates what it finds
        name = "zone"
    if name not in DEMOS:
        raise InputError(f"there is no demo '{name}'. Choose from: {', '.join(DEMOS)}.")
    return DEMOS[name]
