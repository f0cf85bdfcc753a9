"""The designs that no other beats in both objectives."""

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np

from .problem import Design, Score, Scored

_MOST_MEMBERS = 1200


class Front:
    """The designs that no other beats in both objectives, in the order of the first."""

    def __init__(self, members: Iterable[Scored] = ()) -> None:
        self.members: list[Scored] = []
        for member in members:
            self.offer(*member)

    def offer(self, design: Design, score: Score) -> bool:
        """Take the design in, if it meets the limits and no member is as good in both objectives."""
        if not (score.feasible and score.has_second_objective):
            return False
        first = bisect_right(self.members, score.objective, key=lambda member: member.score.objective)
        if first and self.members[first - 1].score.second_objective <= score.second_objective:
            return False

        # The members from `first` up to `last` are those that it beats.
        last = first
        if first and self.members[first - 1].score.objective == score.objective:
            first -= 1
        while (
            last < len(self.members) and self.members[last].score.second_objective >= score.second_objective
        ):
            last += 1
        self.members[first:last] = [Scored(design.copy(), score)]
        if len(self.members) > _MOST_MEMBERS:
            self.members = self.thinned(_MOST_MEMBERS * 3 // 4)
        return True

    def thinned(self, count: int) -> list[Scored]:
        """So many members: the two ends, and those between that add the most area under the front."""
        points = np.array([member.score[1:] for member in self.members]).reshape(-1, 2)
        kept = np.arange(len(points))
        while len(kept) > max(count, 2):
            first, second = points[kept].T
            areas = (first[2:] - first[1:-1]) * (second[:-2] - second[1:-1])
            kept = np.delete(kept, 1 + np.argmin(areas))
        return [self.members[i] for i in kept]
