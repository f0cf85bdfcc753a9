"""Line-up competition (Yan; as used by Fu and Cai 2008) for any problem, with a line-up per worker.

Each family is one design. It breeds by mutation alone and keeps the best of itself and its offspring.
The families are ranked after every generation, and the further back one stands, the more it mutates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from ..search.algorithm import SearchState
from ..search.evaluator import Evaluator
from ..search.problem import Design, Scored, Simulator
from .chains import Chains
from .mutation import other_value

_FAMILIES, _OFFSPRING = 20, 5
_PATIENCE_PER_VARIABLE = 100  # generations with no new leader


class LineUp(Chains["LineUpBatch"]):
    def begin(self, state: SearchState, designs: Sequence[Scored]) -> "LineUpBatch":
        return LineUpBatch(self.choices, tuple(designs), max(self.batch_length, _OFFSPRING))

    def resume(self, batch: "LineUpBatch", state: SearchState) -> "LineUpBatch | None":
        if batch.idle > _PATIENCE_PER_VARIABLE * len(self.choices):
            return None
        if state.best.score < min(family.score for family in batch.families):  # another line-up leads
            return replace(batch, families=(*batch.families[:-1], state.best))
        return batch


@dataclass(frozen=True)
class LineUpBatch:
    """Some turns of one line-up. Its answer is the line-up as it ends."""

    choices: list[int]
    families: tuple[Scored, ...]
    scores: int
    turn: int = 0  # the rank of the family that breeds next
    idle: int = 0

    @property
    def carried(self) -> Sequence[Scored]:
        return self.families

    def run(self, evaluator: Evaluator[Simulator], random: np.random.Generator) -> "LineUpBatch":
        quick = Random(int(random.integers(2**63)))
        free = [i for i, count in enumerate(self.choices) if count > 1]
        families, turn, idle, left = list(self.families), self.turn, self.idle, self.scores
        while len(families) < _FAMILIES and left:
            design = random.integers(self.choices)
            families.append(Scored(design, evaluator.score(design)))
            left -= 1
        for _ in range(left // _OFFSPRING):
            if turn == 0:
                families.sort(key=lambda family: family.score)
                idle += 1
            parent = families[turn]
            for _ in range(_OFFSPRING):
                child = self._mutant(
                    parent.design, quick.sample(free, mutations(turn, len(free), quick)), quick
                )
                if (score := evaluator.score(child)) < families[turn].score:
                    idle = 0 if score < families[0].score else idle
                    families[turn] = Scored(child, score)
            turn = (turn + 1) % _FAMILIES
        return replace(self, families=tuple(families), turn=turn, idle=idle)

    def _mutant(self, design: Design, variables: list[int], quick: Random) -> Design:
        child = design.copy()
        for variable in variables:
            child[variable] = other_value(int(design[variable]), self.choices[variable], quick, 0.3)
        return child


def mutations(rank: int, variables: int, quick: Random) -> int:
    """Up to two for the leader, and up to all for the last; geometrically, so that large problems
    still climb."""
    most = 2 * (variables / 2) ** (rank / (_FAMILIES - 1))
    return min(quick.randint(max(1, round(most / 3)), max(1, round(most))), variables)
