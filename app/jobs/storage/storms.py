"""From a study's storms to models, each with its run of today."""

from typing import NamedTuple

from headworks.optimizers.storage.trials import HYDROGRAPH_SAMPLES, Storm
from headworks.simulators.errors import InputError
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.contents import has_events
from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.swmm.storms import (
    Chicago,
    has_rain_file,
    why_rain_is_unused,
    with_chicago,
    with_rain_factor,
)
from headworks.simulators.units import INCH

from ...files.inputs import SewerInputs
from .study import ChicagoStormKeys, StormKeys

OWN_STORM = "the model's own"

_INTENSITY_IN_SI = {"mm/h": 1e-3 / 3600, "mm/min": 1e-3 / 60, "in/h": INCH / 3600, "l/s/ha": 1e-7}
_MINUTE = 60
_MOST_STEPS = 100_000


class StormModel(NamedTuple):
    name: str
    weight: float
    document: Document


def storm_models(storms: list[StormKeys], inputs: SewerInputs) -> list[StormModel]:
    """With no storms, the model as it is."""
    models: list[StormModel] = []
    for number, storm in enumerate(storms):
        name = storm.name or f"storm {number + 1}"
        if any(name == model.name for model in models):
            raise InputError(
                f"{inputs.origin.place('storms', number, 'name')}: another storm is named '{name}'. Give "
                "each its own name."
            )
        models.append(StormModel(name, storm.weight, _with_storm(storm, name, number, inputs)))
    return models or [StormModel(OWN_STORM, 1.0, inputs.sewer.document)]


def run_today(models: list[StormModel], inputs: SewerInputs) -> tuple[tuple[Storm, ...], float]:
    """The storms, and the seconds that the slowest took."""
    storms = []
    seconds = 0.0
    with Engine(inputs.sewer.document, inputs.sewer.files) as engine:
        for name, weight, document in models:
            results = engine.run(engine.prepared(document), Watch(samples=HYDROGRAPH_SAMPLES))
            if results.fault:
                raise InputError(
                    f"{inputs.sewer.name}: it does not run{under(name)}: {results.fault}. Correct it until "
                    "it runs in SWMM."
                )
            if document is not inputs.sewer.document and not results.from_rain:
                inputs.note(
                    f"No rain reaches the sewer under '{name}'. Check the gauges and the run's dates."
                )
            storms.append(Storm(name, document, weight, results))
            seconds = max(seconds, engine.seconds)
    return tuple(storms), seconds


def under(storm_name: str) -> str:
    """The words that name a storm in a message, where it needs naming."""
    return "" if storm_name == OWN_STORM else f" under '{storm_name}'"


def _with_storm(storm: StormKeys, name: str, number: int, inputs: SewerInputs) -> Document:
    document = inputs.sewer.document
    changes_rain = storm.chicago or storm.rain_factor != 1
    if changes_rain and (reason := why_rain_is_unused(document)):
        place = inputs.origin.place("storms", number, "chicago" if storm.chicago else "rain_factor")
        raise InputError(
            f"{place}: {reason}, so this storm would change nothing. Take the storm out, or give the "
            "model its runoff from rain."
        )
    if storm.chicago:
        if has_events(inputs.sewer):
            inputs.note(f"'{name}' is routed from start to end: the model's [EVENTS] are its own rain's.")
        document = with_chicago(document, _chicago(storm.chicago, number, inputs))
    if storm.rain_factor != 1:
        if has_rain_file(document):
            inputs.note(
                "The rain comes from a file, so rain_factor acts through SWMM's monthly adjustments. "
                "SWMM may leave each gauge's first two wet readings unscaled."
            )
        document = with_rain_factor(document, storm.rain_factor)
    return document


def _chicago(curve: ChicagoStormKeys, number: int, inputs: SewerInputs) -> Chicago:
    key = ("storms", number, "chicago")
    unit = curve.unit
    if unit is None:
        unit = "mm/h" if inputs.units.length.name == "m" else "in/h"
        inputs.note(f"A Chicago storm's curve is read in {unit}, with t and b in minutes.")
    duration = inputs.quantity(curve.duration, "time", *key, "duration")
    step = round(inputs.quantity(curve.step, "time", *key, "step"))
    if not 1 <= step <= duration <= _MOST_STEPS * step:
        raise InputError(
            f"{inputs.origin.place(*key, 'step')}: the duration must be from 1 to {_MOST_STEPS:,} steps of "
            'a second or more. Give, say, duration = "2 h" and step = "5 min".'
        )
    return Chicago(
        a=curve.a * _INTENSITY_IN_SI[unit] * _MINUTE**curve.n,
        b=_MINUTE * curve.b,
        n=curve.n,
        peak=curve.peak,
        duration=duration,
        step=step,
    )
