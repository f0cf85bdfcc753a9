"""Line-up competition (Yan; as used by Fu and Cai 2008) for any problem.

Each family is one design. It breeds by mutation alone and keeps the best of itself and its offspring.
All families are ranked before each generation, and the further back one stands, the more it mutates.

There is one line-up, however many workers breed it. No generation waits for the last to end: a family
is ranked by the best design that it has reported so far.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from headworks.simulators.input_limits import LINE_UP

from ...search.algorithm import ScoreAll, SearchState, Task
from ...search.checkpoint import packed, unpacked
from ...search.problem import FAILED, Design, Problem, Score, Scored, Simulator
from ..metropolis import objective_per_variable
from ..mutation import free_variables
from .breeding import Brood, LineUpBatch, penalised
from .parameters import LineUpParameters


class LineUp:
    state_version = 1

    def __init__(
        self,
        problem: Problem[Simulator],
        parameters: LineUpParameters,
        *,
        scores_in_budget: float,
        workers: int = 1,
        seeds: Sequence[Design] = (),
    ) -> None:
        self._parameters = parameters
        self._choices: list[int] = problem.choices.tolist()
        self._variable_count = len(free_variables(self._choices))

        budget = min(max(scores_in_budget, 1), parameters.largest_budget)
        self._size = parameters.family_count(budget, max(self._variable_count, 1), workers)
        LINE_UP.check(self._size * len(self._choices), "the parameter families")
        self._offspring = parameters.offspring_count(budget, self._size)
        self._penalty_step = parameters.penalty_step(budget, self._offspring)
        batch_by_time = parameters.seconds_per_batch / problem.estimated_seconds
        self._scores_per_batch = max(1, int(min(batch_by_time, budget / parameters.fewest_batches)))

        self._families: list[Scored] = []  # not ranked, so that an index always means the same family
        self._founders = list(seeds)  # designs that become families once they are scored
        self._founders_out: list[Design] = []  # those that are with the workers
        self._to_breed: deque[tuple[int, float]] = deque()  # this generation's other families and places
        self._has_begun = False
        self._penalty = 1.0  # objective per unit of violation
        self._wanted_feasible_share = 1.0
        self._best_score = Score(math.inf, math.inf)
        self._offspring_since_best = 0

    def ask(self, state: SearchState) -> Task | None:
        if not self._variable_count or self._has_converged(state.best.score):
            return None
        if not self._has_begun:
            self._begin(state)
        return self._founders_batch() if self._founders else self._breeding_batch(state)

    def tell(self, task: ScoreAll | LineUpBatch, answer: Any, best: Scored | None) -> None:
        if answer is None:
            return
        if isinstance(task, ScoreAll):
            self._families += map(Scored, task.designs, answer)
            del self._founders_out[: task.scores]
            return
        self._offspring_since_best += task.scores
        for brood, survivor in zip(task.broods, answer, strict=True):
            self._keep_better(brood.family, survivor)
            self._steer_penalty(self._families[brood.family].score)

    def pool(self) -> list[Design]:
        ranked = sorted(self._families, key=lambda family: family.score)
        return [*(family.design for family in ranked), *self._founders_out, *self._founders]

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._founders = list(designs) or self._founders

    def get_state(self) -> Any:
        """The families, within a list of line-ups, as checkpoints of the first release have them."""
        return [packed(self._families)]

    def set_state(self, saved: Any) -> None:
        self._families = [family for line_up in saved for family in unpacked(line_up)]

    def _begin(self, state: SearchState) -> None:
        """Found the families from the best design, any saved ones, the seeds, and new designs."""
        self._has_begun = True
        best = state.best
        self._penalty = objective_per_variable(best.score, self._variable_count)

        saved = [family for family in self._families if not np.array_equal(family.design, best.design)]
        saved.sort(key=lambda family: family.score)
        self._families = [best, *saved][: self._size]
        seeds = [seed for seed in self._founders if not np.array_equal(seed, best.design)]
        self._founders = seeds[: self._size - len(self._families)]
        vacancies = self._size - len(self._families) - len(self._founders)
        random_count = round(vacancies * self._parameters.random_founder_share)
        self._founders += [state.random.integers(self._choices) for _ in range(random_count)]
        self._families += [best] * (vacancies - random_count)

    def _founders_batch(self) -> ScoreAll:
        designs = self._founders[: self._scores_per_batch]
        del self._founders[: self._scores_per_batch]
        self._founders_out += designs
        return ScoreAll(designs)

    def _breeding_batch(self, state: SearchState) -> LineUpBatch:
        if state.best.score.feasible:  # until then the penalty only rises
            self._wanted_feasible_share = self._parameters.feasible_share.at(state.spent)
        brood_count = max(1, self._scores_per_batch // self._offspring)
        return LineUpBatch(
            self._parameters,
            self._choices,
            broods=[self._next_brood(state) for _ in range(brood_count)],
            offspring=self._offspring,
            penalty=self._penalty,
            longest_step=self._parameters.longest_step.at(state.spent),
        )

    def _next_brood(self, state: SearchState) -> Brood:
        if not self._to_breed:
            self._line_up(state.random)
        family, place = self._to_breed.popleft()
        most_mutations = self._parameters.most_mutations(place, self._variable_count, state.spent)
        return Brood(family, self._families[family], most_mutations)

    def _line_up(self, random: np.random.Generator) -> None:
        """Rank the families, which begins a generation."""
        families = self._families
        merits = [penalised(family.score, self._penalty) for family in families]
        order = sorted(range(len(families)), key=merits.__getitem__)
        leader = families[order[0]]
        for rank, family in enumerate(order):
            place = rank / max(len(order) - 1, 1)  # from 0 for the leader to 1 for the last
            if place > 0.5 and random.random() < self._parameters.restart_chance:
                families[family] = leader
            self._to_breed.append((family, place))

    def _keep_better(self, family: int, survivor: Scored) -> None:
        """Keep the survivor, unless another batch has improved the family more in the meantime."""
        if penalised(survivor.score, self._penalty) <= penalised(self._families[family].score, self._penalty):
            self._families[family] = survivor

    def _steer_penalty(self, score: Score) -> None:
        """Raise or lower the penalty, so that it is steady when the wanted share of families is feasible."""
        excess = float(score.feasible) - self._wanted_feasible_share
        penalty = self._penalty * math.exp(-self._penalty_step * excess)
        self._penalty = min(max(penalty, 1 / FAILED), FAILED)

    def _has_converged(self, best_score: Score) -> bool:
        if best_score < self._best_score:
            self._best_score = best_score
            self._offspring_since_best = 0
        return self._offspring_since_best > self._parameters.patience * self._variable_count
