"""Cost against network resilience, or against reliability, seeded by the least-cost method."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import Choice, general_method
from headworks.optimizers.search.problem import Design
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.service.loading_cases import BoundCase
from headworks.optimizers.sizing.certification import certify
from headworks.optimizers.sizing.chance import ChanceProblem
from headworks.optimizers.sizing.guided_front import GuidedFront
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.resilience import Resilience, ResilienceProblem
from headworks.optimizers.sizing.successive.method import Successive
from headworks.optimizers.sizing.verify import WrittenDesign, write_and_verify

from ..record import front_of, rows_that_fit
from .build import Posed
from .sized import Sized

_MOST_ROWS, _MOST_RELIABLE_ROWS = 300, 30
_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)  # of reliability, at which the least-cost method seeds the front
_CHECK_SAMPLES = 2000


def front_problem(problem: SizingProblem) -> SizingProblem:
    if isinstance(problem, ChanceProblem):
        return replace(problem, trade_off=True)
    return ResilienceProblem(problem.options, problem.cases, problem.given_start)


def find_front(
    posed: Posed, problem: SizingProblem, choice: Choice, searches: SearchSequence
) -> tuple[WrittenDesign, pd.DataFrame, bytes]:
    """The cheapest design, front.csv and front.zip."""
    chance = problem.chance if isinstance(problem, ChanceProblem) else None
    budget, cases = searches.settings, len(problem.cases)
    count = rows_that_fit(
        len(problem.options.source.document.to_bytes()), _MOST_RELIABLE_ROWS if chance else _MOST_ROWS
    )
    seconds_to_write = (
        0.004 + 1.2e-4 * len(problem.options.model.network.links) + problem.estimated_run_seconds
    )
    affordable = min(0.15 * budget.time_limit / seconds_to_write, 0.2 * budget.max_simulations / cases)
    count = int(np.clip(affordable, 2, count))
    samples = 0
    if chance and (stated := posed.study.uncertainty):
        in_all = min(
            0.2 * budget.time_limit / problem.estimated_run_seconds, 0.3 * budget.max_simulations / cases
        )
        samples = stated.check_samples or int(np.clip(in_all / count, 100, _CHECK_SAMPLES))
    kept = (
        count * cases * (1 + samples),
        count * (seconds_to_write + samples * problem.estimated_run_seconds),
    )

    plain = replace(posed.problem, given_start=problem.given_start)
    settings = searches.part(0.1 if chance else 0.15, *kept)
    cheapest = searches.search(plain, Successive(plain, settings), settings).best
    seeds: list[Design] = [cheapest.design]
    for level in _LEVELS:
        if chance and isinstance(problem, ChanceProblem) and not searches.is_stopped:
            stage = replace(problem, chance=replace(chance, level=level), given_start=seeds[-1])
            settings = searches.part(0.13, *kept)
            seeds.append(searches.search(stage, Successive(stage, settings), settings).best.design)
    seeds += [
        np.minimum(cheapest.design + step, problem.largest) for step in range(1, int(problem.choices.max()))
    ]
    members = [cheapest]
    if not searches.is_stopped:
        whole, settings = replace(front_problem(problem), given_start=cheapest.design), searches.part(1.0, *kept)
        is_guided = choice == "pareto" and not chance
        algorithm = (
            GuidedFront(whole, seeds) if is_guided else general_method(choice, whole, settings, 2, seeds)
        )
        members = (outcome := searches.search(whole, algorithm, settings)).front.thinned(count) or [
            outcome.best
        ]

    written = [write_and_verify(plain, design) for design, _ in members]
    sound = [one for one in written if one.feasible]
    rows = [_row(posed, problem, one, samples, budget.seed) for one in sound]
    searches.simulations += cases * (len(written) + len(sound) * samples)
    return (sound or written)[0], *front_of(rows, [one.model.document.to_bytes() for one in sound], (1, -1))


def _row(posed: Posed, problem: SizingProblem, one: WrittenDesign, samples: int, seed: int) -> dict[str, Any]:
    network, sized = one.model.network, Sized(posed.problem, one, posed.demands, posed.demands)
    cases = [BoundCase(case, network, problem.options.twin_names()) for case in problem.cases]
    row: dict[str, Any] = {"cost": round(sized.objective, 4)}
    if isinstance(problem, ChanceProblem) and problem.chance:
        # Every row meets the same fresh samples, so that chance does not decide their order.
        found = certify(
            one.model, cases, problem.chance.uncertainty, samples, np.random.default_rng([seed, 1])
        )
        row |= {
            "reliability": found.reliability,
            "reliability_low": found.interval[0],
            "reliability_high": found.interval[1],
        }
    else:
        row["network_resilience"] = Resilience(cases[0]).of(sized.run, network.diameter * network.is_open)
    unit = network.units.diameter
    for variable in problem.options.variables:
        option = sized.chosen[variable.pipes[0]]
        laid = round(option.laid.diameter / unit.si, 4) if option.laid else 0.0
        row[f"diameter_{unit.name}:{variable.pipes[0]}"] = laid
        if len({other.action for other in variable.options}) > 1:
            row[f"action:{variable.pipes[0]}"] = option.action.name.lower()
    return row
