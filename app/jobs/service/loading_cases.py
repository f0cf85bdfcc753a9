"""Turns a study's duration into the conditions that its model is run under."""

from headworks.simulators.epanet.loading import Loading, check_run_length
from headworks.simulators.messages import assumption
from headworks.simulators.units import clock

from ...files.inputs import SupplyInputs
from ...studies.keys import SupplyStudy
from ...studies.values import Quantity

BASE_CASE = "base"  # the model's own loading, which is always the first case


def base_loading(study: SupplyStudy, inputs: SupplyInputs, local_loss: float = 0.0) -> Loading:
    """The model's own loading for the study's duration. `local_loss` is a share of each pipe's friction."""
    return Loading(friction_factor=1 + local_loss, duration=duration_to_run(study.duration, inputs))


def duration_to_run(given: Quantity | None, inputs: SupplyInputs) -> float | None:
    """The study's duration, or the cycle of patterns whose peak the model misses, or None for the model's."""
    if given is not None:
        return run_time(given, inputs, "duration")
    network = inputs.model.network
    check_run_length(network.judged_duration, network, inputs.model.name)
    if cycle := network.cycle:
        inputs.note(
            assumption(
                "The model runs for one time step, but its patterns peak at another time. It is judged over "
                f"their cycle of {clock(cycle)} h.",
                "A duration of 0 judges the one step alone.",
            )
        )
    return cycle or None


def run_time(given: Quantity, inputs: SupplyInputs, *key: str | int) -> float:
    """The seconds of simulation that a key asks for, checked against the limits on a run's length."""
    seconds = inputs.quantity(given, *key)
    with inputs.origin.at(*key):
        check_run_length(seconds, inputs.model.network)
    return seconds
