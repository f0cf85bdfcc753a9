"""From a study's storms to models, each with its run of today."""

from itertools import pairwise
from typing import NamedTuple

from headworks.optimizers.storage.trials import Storm, watch_of_today
from headworks.simulators.errors import InputError
from headworks.simulators.inp.document import Document
from headworks.simulators.messages import Message, assumption
from headworks.simulators.swmm.contents import has_events
from headworks.simulators.swmm.engine import Engine
from headworks.simulators.swmm.rain_files import with_rain_written_in
from headworks.simulators.swmm.storms import (
    Hyetograph,
    block_storm,
    check_storm_length,
    chicago_storm,
    why_rain_is_unused,
    with_rain,
    with_rain_factor,
)
from headworks.simulators.units import clock, find_unit

from ...files.inputs import SewerInputs
from ...studies.origin import KeyPath
from .rain_tables import depth_duration_curve, hyetograph_of
from .study import BlockStormKeys, ChicagoStormKeys, StorageStudy, StormKeys

OWN_STORM = "the model's own"

_MINUTE = 60


class StormModel(NamedTuple):
    name: str
    weight: float
    document: Document
    return_period: float | None = None


def storm_models(study: StorageStudy, inputs: SewerInputs) -> list[StormModel]:
    """A model for each of the study's storms, or the model as it is if the study has none."""
    models: list[StormModel] = []
    weights = _weights(study, inputs)
    for number, storm in enumerate(study.storms):
        name = storm.name or (
            f"{storm.return_period:g}-year" if storm.return_period else f"storm {number + 1}"
        )
        if any(name == model.name for model in models):
            raise InputError(
                f"{inputs.origin.place('storms', number, 'name')}: another storm is named '{name}'. Give "
                "each its own name."
            )
        models.append(
            StormModel(name, weights[number], _with_storm(storm, name, number, inputs), storm.return_period)
        )
    return models or [StormModel(OWN_STORM, 1.0, inputs.sewer.document)]


def yearly_weights(return_periods: list[float]) -> list[float]:
    """The weights with which the storms' flooding adds up to the expected yearly volume.

    Between two storms, flooding is taken to rise in a straight line as they get rarer. Rarer ones than all
    count as the rarest, and more frequent ones than all count nothing.
    """
    frequencies = sorted((1 / period for period in return_periods), reverse=True)
    bounds = [frequencies[0], *((more + less) / 2 for more, less in pairwise(frequencies)), 0.0]
    weights = dict(zip(frequencies, (upper - lower for upper, lower in pairwise(bounds)), strict=True))
    return [weights[1 / period] for period in return_periods]


def _weights(study: StorageStudy, inputs: SewerInputs) -> list[float]:
    periods = [storm.return_period for storm in study.storms if storm.return_period]
    if not periods:
        return [storm.weight for storm in study.storms]
    for number, storm in enumerate(study.storms):
        with inputs.origin.at("storms", number, "return_period"):
            if storm.return_period is None:
                raise InputError("other storms have one, so this storm needs one too. Give it in years.")
            if storm.weight != 1:
                raise InputError("the return periods give the weights. Take this storm's weight out.")
            if periods.count(storm.return_period) > 1:
                raise InputError(
                    f"two storms have {storm.return_period:g} years. Keep the one that floods more."
                )
    if study.objective.combine == "worst":
        place = inputs.origin.place("objective", "combine")
        raise InputError(
            f"{place}: return periods give an expected yearly volume. Take this key out, or them."
        )
    return yearly_weights(periods)


def run_today(models: list[StormModel], inputs: SewerInputs) -> tuple[tuple[Storm, ...], float]:
    """Run today's model in each storm. Return the storms, and the seconds that the slowest took."""
    storms = []
    seconds = 0.0
    with Engine(inputs.sewer.document, inputs.sewer.files) as engine:
        for name, weight, document, return_period in models:
            results = engine.run(engine.prepared(document), watch_of_today(inputs.sewer.network))
            if results.fault:
                raise InputError(
                    f"{inputs.sewer.name}: it does not run{under(name)}: {results.fault}. Correct it until "
                    "it runs in SWMM."
                )
            if document is not inputs.sewer.document and not results.from_rain:
                inputs.note(
                    Message(
                        f"No rain reaches the sewer under '{name}'.", "Check the gauges and the run's dates."
                    )
                )
            storms.append(Storm(name, document, weight, results, return_period))
            seconds = max(seconds, engine.seconds)
    return tuple(storms), seconds


def under(storm_name: str) -> str:
    """The words that name a storm in a message, where it needs naming."""
    return "" if storm_name == OWN_STORM else f" under '{storm_name}'"


def _with_storm(storm: StormKeys, name: str, number: int, inputs: SewerInputs) -> Document:
    document = inputs.sewer.document
    sources = [key for key in ("chicago", "idf", "hyetograph") if getattr(storm, key) is not None]
    if len(sources) > 1:
        place = inputs.origin.place("storms", number, sources[1])
        raise InputError(f"{place}: this storm has its rain from {sources[0]} already. Keep one of the two.")
    if (sources or storm.rain_factor != 1) and (reason := why_rain_is_unused(document)):
        place = inputs.origin.place("storms", number, sources[0] if sources else "rain_factor")
        raise InputError(
            f"{place}: {reason}, so this storm would change nothing. Take the storm out, or give the "
            "model its runoff from rain."
        )
    if rain := _own_rain(storm, number, inputs):
        if has_events(inputs.sewer):
            routed = f"'{name}' is routed from start to end: the model's"
            inputs.note(
                assumption(
                    f"{routed} event periods are those of its own rain.",
                    for_analyst=f"{routed} [EVENTS] are its own rain's.",
                )
            )
        document = with_rain(document, rain)
    if storm.rain_factor != 1:
        document = with_rain_factor(with_rain_written_in(document, inputs.sewer.files), storm.rain_factor)
    return document


def _own_rain(storm: StormKeys, number: int, inputs: SewerInputs) -> Hyetograph | None:
    if storm.chicago:
        return _chicago(storm.chicago, number, inputs)
    if storm.idf:
        return _blocks(storm.idf, storm.return_period, number, inputs)
    if storm.hyetograph is None:
        return None
    rain = hyetograph_of(storm.hyetograph, inputs)
    check_storm_length(rain.duration, rain.step, inputs.origin.place("storms", number, "hyetograph"))
    return rain


def _blocks(
    keys: BlockStormKeys, return_period: float | None, number: int, inputs: SewerInputs
) -> Hyetograph:
    key = ("storms", number, "idf")
    durations, depths = depth_duration_curve(keys.table, return_period, inputs)
    duration = inputs.quantity(keys.duration, *key, "duration", default=durations[-1])
    step = round(inputs.quantity(keys.step, *key, "step", default=durations[0]))
    if round(duration) > round(durations[-1]):
        raise InputError(
            f"{inputs.origin.place(*key, 'duration')}: the table ends at {clock(durations[-1])} h. Give a "
            "shorter storm, or add longer durations to the table."
        )
    _require_steps(duration, step, inputs, key)
    return block_storm(durations, depths, keys.peak, round(duration), step)


def _require_steps(duration: float, step: float, inputs: SewerInputs, key: KeyPath) -> None:
    if not 1 <= step <= duration:
        raise InputError(
            f"{inputs.origin.place(*key, 'step')}: the duration must be one or more steps of a second "
            'or more. Give, say, duration = "2 h" and step = "5 min".'
        )
    check_storm_length(duration, step, inputs.origin.place(*key, "duration"))


def _chicago(curve: ChicagoStormKeys, number: int, inputs: SewerInputs) -> Hyetograph:
    key = ("storms", number, "chicago")
    unit: str | None = curve.unit
    if unit is None:
        unit = inputs.units.rain_intensity.name
        inputs.note(f"A Chicago storm's curve is read in {unit}, with t and b in minutes.")
    duration = inputs.quantity(curve.duration, *key, "duration")
    step = round(inputs.quantity(curve.step, *key, "step"))
    _require_steps(duration, step, inputs, key)
    return chicago_storm(
        a=curve.a * find_unit(unit, "rain intensity").si * _MINUTE**curve.n,
        b=_MINUTE * curve.b,
        n=curve.n,
        peak=curve.peak,
        duration=duration,
        step=step,
    )
