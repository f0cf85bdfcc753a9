"""Studies that need no input from the user."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from headworks.inp_models import example
from headworks.simulators.errors import InputError

from .options import AnyStudy, keys_from_options, origin_of_options
from .origin import Origin
from .study_file import study_file

Options = Mapping[str, Any]
StudyKeys = tuple[dict[str, Any], Origin]


class Demo(NamedTuple):
    description: str
    study_with: Callable[[Options], StudyKeys]
    seconds: int = 30
    simulations: int | None = None  # which end it sooner, unless the user gives a time

    def study(self, options: Options) -> StudyKeys:
        budget = {"time_limit": self.seconds}
        if self.simulations and "time_limit" not in options:
            budget["max_simulations"] = self.simulations
        return self.study_with({**budget, **options})


def _with_options(values: dict[str, Any], options: Options) -> StudyKeys:
    return values | keys_from_options(AnyStudy, options), origin_of_options(AnyStudy, flags=True)


def _size(options: Options) -> StudyKeys:
    values = {
        "task": "size",
        "model": example("Net3"),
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
    return _with_options(values, options)


def _uncertainty(options: Options) -> StudyKeys:
    values, origin = study_file(example("irrigation.toml"), options, flags=True)
    values["uncertainty"]["sweep"] = True
    return values, origin


def _storage(options: Options) -> StudyKeys:
    return study_file(example("storm-sewer.toml"), options, flags=True)


def _zone(options: Options) -> StudyKeys:
    values, origin = study_file(example("hillside.toml"), options, flags=True)
    values["limits"]["fire_flow"] = "15 L/s"
    return values, origin


def _schedule(options: Options) -> StudyKeys:
    return study_file(example("two-tanks.toml"), options, flags=True)


DEMOS = {
    "size": Demo(
        "Sizing Net3, a real network that comes with WNTR, with 40 years of pumping: 35 psi at every hour, "
        "day after day; 20 psi in a fire at any junction, or with any pipe out of service; and eight sizes "
        "at most, from 6 inches, that taper. The lake's mains stay as they are.",
        _size,
        seconds=180,
        simulations=8000,
    ),
    "uncertainty": Demo(
        "Sizing a pumped irrigation tree for uncertain demand, pressure and roughness, "
        "and sweeping the confidence and the spread.",
        _uncertainty,
        seconds=40,
    ),
    "storage": Demo(
        "Weighing tanks against larger pipes in a storm sewer of 17 junctions, against a Chicago storm. No "
        "junction may flood more than today, the outfall may take 2.5 m3/s, and tanks drain in six hours.",
        _storage,
    ),
    "zone": Demo(
        "Cutting a hillside town into pressure zones that keep 20 m at every hour, and 14 m in a fire of 15 "
        "L/s at any junction, and validating them.",
        _zone,
        seconds=120,
        simulations=8000,
    ),
    "schedule": Demo(
        "Scheduling the three pumps of a town under a tariff of three prices, with 25 m at every junction, a "
        "quarter of each tank in reserve, and three starts a day at most.",
        _schedule,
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
