"""From a study's storms to models, each with its run of today."""

from headworks.optimizers.storage.problem import Storm
from headworks.simulators.errors import InputError
from headworks.simulators.inp.document import Document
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
from . import study as stated

OWN_STORM = "the model's own"
_INTENSITY = {"mm/h": 1e-3 / 3600, "mm/min": 1e-3 / 60, "in/h": INCH / 3600, "l/s/ha": 1e-7}
_MOST_STEPS = 100_000


def documents_of(storms: list[stated.Storm], inputs: SewerInputs) -> list[tuple[str, float, Document]]:
    """Each storm's name, weight and model."""
    source, found = inputs.sewer.document, list[tuple[str, float, Document]]()
    for number, storm in enumerate(storms):
        name, document = storm.name or f"storm {number + 1}", source
        if any(name == other for other, _, _ in found):
            raise InputError(
                f"{inputs.origin.place('storms', number, 'name')}: another storm is named '{name}'. Give "
                "each its own name."
            )
        if (storm.chicago or storm.rain_factor != 1) and (unused := why_rain_is_unused(source)):
            place = inputs.origin.place("storms", number, "chicago" if storm.chicago else "rain_factor")
            raise InputError(
                f"{place}: {unused}, so this storm would change nothing. Take the storm out, or give the "
                "model its runoff from rain."
            )
        if storm.chicago:
            if any(source.rows("EVENTS")):
                inputs.note(f"'{name}' is routed from start to end: the model's [EVENTS] are its own rain's.")
            document = with_chicago(document, _chicago(storm.chicago, inputs, number))
        if storm.rain_factor != 1:
            if has_rain_file(document):
                inputs.note(
                    "The rain comes from a file, so rain_factor acts through SWMM's monthly adjustments. "
                    "SWMM may leave each gauge's first two wet readings unscaled."
                )
            document = with_rain_factor(document, storm.rain_factor)
        found.append((name, storm.weight, document))
    return found or [(OWN_STORM, 1.0, source)]


def run_today(
    documents: list[tuple[str, float, Document]], inputs: SewerInputs
) -> tuple[tuple[Storm, ...], float]:
    """The storms, and the seconds that the slowest took."""
    storms, seconds = [], 0.0
    with Engine(inputs.sewer.document, inputs.sewer.files) as engine:
        for name, weight, document in documents:
            run = engine.run(engine.prepared(document), Watch(samples=400))
            if run.fault:
                under = "" if name == OWN_STORM else f" under '{name}'"
                raise InputError(
                    f"{inputs.sewer.name}: it does not run{under}: {run.fault}. Correct it until it runs in "
                    "SWMM."
                )
            if document is not inputs.sewer.document and not run.from_rain:
                inputs.note(
                    f"No rain reaches the sewer under '{name}'. Check the gauges and the run's dates."
                )
            storms.append(Storm(name, document, weight, run))
            seconds = max(seconds, engine.seconds)
    return tuple(storms), seconds


def _chicago(curve: stated.Curve, inputs: SewerInputs, number: int) -> Chicago:
    key, unit = (
        ("storms", number, "chicago"),
        curve.unit or ("mm/h" if inputs.units.length.name == "m" else "in/h"),
    )
    if not curve.unit:
        inputs.note(f"A Chicago storm's curve is read in {unit}, with t and b in minutes.")
    duration = inputs.quantity(curve.duration, "time", *key, "duration")
    step = round(inputs.quantity(curve.step, "time", *key, "step"))
    if not 1 <= step <= duration <= _MOST_STEPS * step:
        raise InputError(
            f"{inputs.origin.place(*key, 'step')}: the duration must be from 1 to {_MOST_STEPS:,} steps of "
            "a second or "
            'more. Give, say, duration = "2 h" and step = "5 min".'
        )
    return Chicago(
        curve.a * _INTENSITY[unit] * 60**curve.n, 60 * curve.b, curve.n, curve.peak, duration, step
    )
