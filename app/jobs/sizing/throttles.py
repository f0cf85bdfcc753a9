"""Pipes that a model uses as throttles. No size of the catalog is narrow enough to do their work."""

from dataclasses import replace

import numpy as np

from headworks.optimizers.service.baseline import TOLERANCE
from headworks.optimizers.service.loading_cases import IndexedCase
from headworks.optimizers.service.today.service import TodaysService
from headworks.optimizers.sizing.options import KEEP, Option, PipeVariable
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.errors import some_of

from ...files.inputs import SupplyInputs

_LEAST_LOSS = 5.0  # metres of head, that the catalog's smallest size would give back
_LOSS_POWER = 4.87  # a pipe's loss falls with about this power of its diameter
_MOST_TRIED = 20


def with_throttles_kept(
    variables: list[PipeVariable], service: TodaysService, inputs: SupplyInputs
) -> list[PipeVariable]:
    """Keep each pipe in whose place even the smallest size would harm today's service."""
    throttles = _throttles(variables, service, inputs)
    if not throttles:
        return variables
    inputs.note(
        "These pipes act as throttles, and are kept, as even the catalog's smallest size in their place "
        f"would harm today's service: {some_of(throttles)}."
    )
    others = [
        replace(one, pipes=tuple(name for name in one.pipes if name not in throttles)) for one in variables
    ]
    return [one for one in others if one.pipes] + [
        PipeVariable((name,), (Option(KEEP),)) for name in throttles
    ]


def _throttles(variables: list[PipeVariable], service: TodaysService, inputs: SupplyInputs) -> list[str]:
    network = inputs.model.network
    today = service.today
    if service.whole_run is None or today is None or today.fault_code or network.is_unsized.any():
        return []
    smallest = network.diameter.copy()
    for variable in variables:
        if all(option.action.replaces for option in variable.options):
            least = min(option.laid.diameter for option in variable.options if option.laid)
            smallest[[network.link_index[name] for name in variable.pipes]] = least
    pipes = np.flatnonzero((smallest > network.diameter) & network.is_open)
    loss = (today.gradient.max(axis=0) * network.length)[pipes]
    given_back = loss * (1 - (network.diameter[pipes] / smallest[pipes]) ** _LOSS_POWER)
    suspects = [
        pipes[[place]] for place in np.argsort(-given_back)[:_MOST_TRIED] if given_back[place] > _LEAST_LOSS
    ]

    case = IndexedCase(service.whole_run, network, {})
    throttles = []
    for pipe in suspects:
        with Engine(inputs.model, case.case.loading) as engine:
            engine.go_on_if_unbalanced()
            engine.set_pipes(pipe, smallest[pipe], network.roughness[pipe])
            run = engine.run(Detail.DEMANDS)
            is_broken = (case.slack(run, engine.diameter) < -TOLERANCE).any()
        if is_broken or case.case.overall_violation(run):
            throttles.append(network.links[int(pipe[0])])
    return throttles
