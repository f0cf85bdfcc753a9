"""A few good designs that differ enough to hold different flow patterns."""

import numpy as np

from ...search.problem import Scored
from .parameters import SuccessiveParameters


class DesignPool:
    def __init__(self, parameters: SuccessiveParameters) -> None:
        self._parameters = parameters
        self.members: list[Scored] = []  # the best first

    @property
    def best(self) -> Scored | None:
        return self.members[0] if self.members else None

    @property
    def contenders(self) -> list[Scored]:
        """The members, less those that cost far more than the best, as the largest sizes do."""
        if not self.members or not self.members[0].score.feasible:
            return self.members
        dearest = self._parameters.dearest_contender * self.members[0].score.objective
        return [member for member in self.members if member.score.objective <= dearest]

    def offer(self, candidate: Scored, parent: Scored | None = None) -> None:
        """A candidate must beat its parent and every member much like it, and then takes their place."""
        others = []
        for member in self.members:
            if member is not parent and not self._are_similar(member, candidate):
                others.append(member)
            elif member.score <= candidate.score:
                return
        ranked = sorted([candidate, *others], key=lambda member: member.score)
        self.members = ranked[: self._parameters.pool_size]

    def _are_similar(self, member: Scored, candidate: Scored) -> bool:
        return bool(np.mean(member.design != candidate.design) <= self._parameters.similar_share)
