"""Simulated annealing for any problem: one chain for each worker, cooled over the budget."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from headworks.simulators.errors import InputError

from ..search.algorithm import ScoreAll, SearchState, Task
from ..search.checkpoint import packed, unpacked
from ..search.evaluator import Evaluator
from ..search.parameters import Parameters, settable
from ..search.problem import Design, Problem, Scored, Simulator
from .metropolis import adapted_penalty, allowed_rise, objective_per_variable, penalised_rise
from .mutation import free_variables, other_value, scalar_random


@dataclass(frozen=True)
class AnnealingParameters(Parameters):
    first_temperature: float = settable(
        1.0,
        "The temperature at the start, as a share of the best objective per variable.",
        least=1e-9,
        most=1e6,
    )
    last_temperature: float = settable(
        0.005, "The temperature when the budget is spent, on the same scale.", least=1e-9, most=1e6
    )
    moves_per_temperature: int | None = settable(
        None,
        "The moves that a chain tries before it is cooled. By default, suited to the budget.",
        least=1,
        most=1_000_000,
        whole=True,
    )
    seconds_per_temperature: float = 0.2  # the time that the default number of moves should take
    fewest_temperatures: int = 100  # a limit on simulations must leave room for so many
    single_change_chance: float = 0.6  # the chance that a move changes one variable, not two
    jump_chance: float = 0.1  # the chance that a variable takes any value, not a neighbouring one
    penalty_step: float = 1.002  # the factor by which the penalty rises or falls at each move
    least_penalty: float = 1e-3  # as a share of the temperature

    def __post_init__(self) -> None:
        if self.last_temperature > self.first_temperature:
            raise InputError(
                f"last_temperature ({self.last_temperature:g}) is above first_temperature "
                f"({self.first_temperature:g}). Annealing cools, so lower the last or raise the first."
            )

    def temperature(self, scale: float, spent: float) -> float:
        """The temperature, which falls geometrically with the share of the budget that is spent."""
        cooled = math.pow(self.last_temperature / self.first_temperature, spent)
        return scale * self.first_temperature * cooled


@dataclass(frozen=True)
class Chain:
    current: Scored
    # Objective per unit of violation. It rises while the chain breaks a limit and falls while it does not,
    # so that the chain follows the edge of the limits, where the best designs lie.
    penalty: float


class Annealing:
    state_version = 1

    def __init__(
        self,
        problem: Problem[Simulator],
        max_simulations: float = math.inf,
        parameters: AnnealingParameters | None = None,
        seeds: Sequence[Design] = (),
    ) -> None:
        self._parameters = parameters = parameters or AnnealingParameters()
        self._choices: list[int] = problem.choices.tolist()
        suited_moves = min(
            parameters.seconds_per_temperature / problem.estimated_seconds,
            max_simulations / parameters.fewest_temperatures,
        )
        self._moves = parameters.moves_per_temperature or max(1, int(suited_moves))
        self._seeds = list(seeds)  # until their scores are told
        self._is_scoring_seeds = False
        self._starts: list[Scored] = []  # the starts of chains that have not begun, with the best last
        self._waiting: deque[Chain] = deque()
        self._running: deque[Chain] = deque()

    def ask(self, state: SearchState) -> Task | None:
        if self._is_scoring_seeds or not free_variables(self._choices):
            return None
        if self._seeds:
            self._is_scoring_seeds = True
            self._starts = [state.best]  # it competes with the seeds for a chain
            return ScoreAll(self._seeds[: state.workers])

        scale = objective_per_variable(state.best.score, len(self._choices))
        if len(self._waiting) + len(self._running) < state.workers:
            start = self._starts.pop() if self._starts else state.best
            self._waiting.append(Chain(start, penalty=scale))
        if not self._waiting:
            return None
        chain = self._waiting.popleft()
        self._running.append(chain)
        temperature = self._parameters.temperature(scale, state.spent)
        return AnnealingBatch(self._parameters, self._choices, chain, temperature, self._moves)

    def tell(self, task: Task, answer: Any, best: Scored | None) -> None:
        if isinstance(task, ScoreAll):
            candidates = [*self._starts, *map(Scored, task.designs, answer or [])]
            candidates.sort(key=lambda start: start.score, reverse=True)
            self._starts = candidates[-len(task.designs) :]
            self._seeds = []
            self._is_scoring_seeds = False
        else:
            chain_before = self._running.popleft()
            self._waiting.append(answer or chain_before)

    def pool(self) -> list[Design]:
        ranked = sorted(self._positions(), key=lambda position: position.score)
        return [*(position.design for position in ranked), *self._seeds]

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._seeds = list(designs) or self._seeds

    def get_state(self) -> Any:
        return [packed([position]) for position in self._positions()]

    def set_state(self, saved: Any) -> None:
        self._starts = [unpacked(chain)[0] for chain in saved]
        if self._starts:
            self._seeds = []

    def _positions(self) -> list[Scored]:
        return [*(chain.current for chain in (*self._waiting, *self._running)), *self._starts]


@dataclass(frozen=True)
class AnnealingBatch:
    """The moves of one chain at one temperature. Its answer is the chain as it ends."""

    parameters: AnnealingParameters
    choices: list[int]
    chain: Chain
    temperature: float
    scores: int

    def run(self, evaluator: Evaluator[Simulator], random: np.random.Generator) -> Chain:
        draws = scalar_random(random)
        variables = free_variables(self.choices)
        design, score = self.chain.current
        penalty = self.chain.penalty
        least_penalty = self.temperature * self.parameters.least_penalty
        for _ in range(self.scores):
            neighbour = self._neighbour(design, variables, draws)
            neighbour_score = evaluator.score(neighbour)
            if penalised_rise(score, neighbour_score, penalty) <= allowed_rise(
                self.temperature, draws.random()
            ):
                design = neighbour
                score = neighbour_score
            penalty = adapted_penalty(penalty, score, self.parameters.penalty_step, least_penalty)
        return Chain(Scored(design, score), penalty)

    def _neighbour(self, design: Design, variables: list[int], draws: Random) -> Design:
        neighbour = design.copy()
        changes = 1 if draws.random() < self.parameters.single_change_chance else 2
        for _ in range(changes):
            variable = draws.choice(variables)
            neighbour[variable] = other_value(
                int(neighbour[variable]), self.choices[variable], draws, self.parameters.jump_chance
            )
        return neighbour
