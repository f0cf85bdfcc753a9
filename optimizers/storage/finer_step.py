"""The same problem at a shorter routing step, which then goes into the design too."""

from dataclasses import replace

from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.swmm.options import options_of, routing_step, with_finer_step

from .problem import FINER, StorageProblem, Trial


def at_finer_step(problem: StorageProblem) -> tuple[StorageProblem, Trial] | None:
    """With today's model run again at that step; None if it fails there."""
    document = with_finer_step(problem.sewer.document, FINER)
    network = replace(problem.sewer.network, step=routing_step(options_of(document)))
    storms = []
    with Engine(document, problem.sewer.files) as engine:
        for storm in problem.storms:
            finer = with_finer_step(storm.document, FINER)
            today = engine.run(engine.prepared(finer), Watch(samples=400), seconds=problem.seconds / FINER)
            if today.fault:
                return None
            storms.append(replace(storm, document=finer, today=today))
    posed = replace(
        problem,
        sewer=replace(problem.sewer, document=document, network=network),
        storms=tuple(storms),
        seconds=problem.seconds / FINER,
        own_step=problem.own_step or problem.sewer.network.step,
    )
    return posed, posed.trial_of_today()
