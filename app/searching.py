"""From a study's [search] keys to the search loop's settings, and what a running job tells its caller."""

import math
from collections.abc import Iterable
from dataclasses import replace

from headworks.optimizers.search.loop import Milestone, Settings
from headworks.origin import Origin
from headworks.simulators.errors import InputError, did_you_mean
from headworks.simulators.units import Unit, UnitSystem
from headworks.study import Search

_MOST_DEFAULT_WORKERS = 4
_IN_SECONDS = replace(UnitSystem.of("lps"), time=Unit("s", 1.0))


class Listener:
    """Hears how a job goes. This one keeps quiet."""

    def note(self, text: str) -> None:
        """Something that the user should know now, not only at the end."""

    def progress(self, standing: Milestone, spent: float) -> None:
        """The best so far, and the share of the budget spent."""


def method_of(search: Search, origin: Origin, known: Iterable[str]) -> str:
    """The first known method is the default."""
    names = list(known)
    name = (search.method or "default").lower()
    if name != "default" and name not in names:
        hint = did_you_mean(name, names)
        raise InputError(
            f"{origin.place('search', 'method')}: no method '{name}'.{hint} Choose from: {', '.join(names)}."
        )
    return names[0] if name == "default" else name


def settings_of(search: Search, origin: Origin, started: float, default_seconds: float) -> Settings:
    from loky import cpu_count

    seconds = math.inf if search.max_simulations else default_seconds
    if search.time_limit is not None:
        with origin.at("search", "time_limit"):
            seconds, _ = _IN_SECONDS.read(search.time_limit, "time")
            if seconds <= 0:
                raise InputError(
                    f"'{search.time_limit}' leaves no time. Give a number of seconds above zero."
                )
    workers = search.workers or min(cpu_count(), _MOST_DEFAULT_WORKERS)
    return Settings(search.seed, workers, seconds, search.max_simulations or math.inf, started)
