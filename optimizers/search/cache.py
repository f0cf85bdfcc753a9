"""The scores that a search has had, so that no recent design is simulated twice.

The loop holds the cache and sends a copy with each task. A cache in each worker would be cheaper, but
which runs it saved would depend on which worker took which task, and a search would not repeat.
"""

import hashlib
from dataclasses import dataclass, field

from .problem import Design, Score

_SECONDS_TO_SEND_A_SCORE = 1e-6
_SHARE_FOR_SENDING = 0.05  # of one simulation's time
_FEWEST_SCORES = 1000
_MOST_SCORES = 100_000
_DIGEST_BYTES = 20


@dataclass
class ScoreCache:
    """Scores by design. When the cache is full, it drops the one that was asked for longest ago."""

    capacity: int = 0
    # Plain tuples, which go to another process ten times faster than named ones.
    scores: dict[bytes, tuple[float, ...]] = field(default_factory=dict)

    @classmethod
    def suited_to(cls, seconds_per_score: float) -> "ScoreCache":
        """A cache whose size grows with the time of a simulation, since each task is sent a copy."""
        worthwhile = int(_SHARE_FOR_SENDING * seconds_per_score / _SECONDS_TO_SEND_A_SCORE)
        return cls(min(max(worthwhile, _FEWEST_SCORES), _MOST_SCORES))

    def get(self, key: bytes) -> Score | None:
        values = self.scores.get(key)
        return None if values is None else Score(*values)

    def add(self, scores: dict[bytes, Score]) -> None:
        for key, score in scores.items():
            self.scores.pop(key, None)  # so that it counts as new
            self.scores[key] = tuple(score)
        for key in list(self.scores)[: max(len(self.scores) - self.capacity, 0)]:
            del self.scores[key]

    def copy(self) -> "ScoreCache":
        return ScoreCache(self.capacity, dict(self.scores))


def key_of(design: Design) -> bytes:
    data = design.tobytes()
    return data if len(data) < _DIGEST_BYTES else hashlib.sha1(data, usedforsecurity=False).digest()
