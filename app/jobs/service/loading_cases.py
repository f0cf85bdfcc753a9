"""From a study's duration and fire flows to the conditions that its model is run under."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from headworks.optimizers.service.loading_cases import LoadingCase
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.units import clock

from ...files.inputs import SupplyInputs
from ...studies.elements import junctions_of
from ...studies.keys import SupplyStudy
from ...studies.values import Quantity

BASE_CASE = "base"  # the model's own loading, which is always the first case


class Fire(NamedTuple):
    hydrant: str  # a junction
    flow: float  # m3/s


def base_loading(study: SupplyStudy, inputs: SupplyInputs, local_loss: float = 0.0) -> Loading:
    """The model's own, for the study's duration. `local_loss` is a share of each pipe's friction."""
    duration = None if study.duration is None else inputs.quantity(study.duration, "time", "duration")
    return Loading(friction_factor=1 + local_loss, duration=duration)


def fire_flows(given: Mapping[str, Quantity], inputs: SupplyInputs, *key: str | int) -> tuple[Fire, ...]:
    """One for each junction that an ID or pattern names. `key` is where the study gives them."""
    junctions = junctions_of(inputs.model.network)
    fires = []
    for pattern, quantity in given.items():
        with inputs.origin.at(*key):
            hydrants = junctions.matching([pattern])
        flow = inputs.quantity(quantity, "flow", *key)
        fires += [Fire(hydrant, flow) for hydrant in hydrants]
    return tuple(fires)


def starting_at(case: LoadingCase, times: Sequence[float]) -> list[LoadingCase]:
    """The case from each of the times, such as a fire at the peaks of demand. Later ones name their time."""
    cases: list[LoadingCase] = []
    for time in times:
        name = f"{case.name} at {clock(time)}" if cases else case.name
        cases.append(replace(case, name=name, loading=replace(case.loading, start=time)))
    return cases
