"""The numbers that steer the method of Gao, Yao and Ye."""

import math
from dataclasses import dataclass

from headworks.simulators.errors import InputError

from ...search.parameters import Parameters, settable


@dataclass(frozen=True)
class AffinityParameters(Parameters):
    # Affinity propagation.
    preference: float | None = settable(
        None,
        "Each point's preference to be an exemplar; nearer to zero gives more clusters. Tuned if not given.",
        least=-1000.0,
        most=-1e-4,
    )
    damping: float = settable(
        0.8, "The share of each message that is kept from one iteration to the next.", least=0.5, most=0.99
    )
    iterations: int = settable(
        400, "The most iterations of affinity propagation.", least=10, most=5000, whole=True
    )
    residual_share: float = 2e-4  # the share of a message that is left after `convergence_window`
    most_points: int = 400  # the memory of affinity propagation grows with the square of their number

    # The tuning of the preference. Steps are in the natural logarithm of its size.
    trials: int = settable(
        1000, "The most clusterings that are made into zones and built.", least=1, most=100_000, whole=True
    )
    # The first trials, as steps from the median similarity. Few clusters come first, as they are quick.
    scan: tuple[float, ...] = (1.0, 0.0, -1.0, -2.0, 2.0, -3.0)
    first_step: float = 1.0  # from the best preference so far
    halvings: int = 2  # how often the step is halved before it starts again
    widest: float = 4.0  # the furthest from the median similarity
    patience: int = 60  # trials in a row with no gain, which end the search
    least_gain: float = 1e-3  # the share of the benefit that counts as a gain

    # The annealing of the boundary.
    first_temperature: float = settable(
        1.0,
        "The annealing's first temperature, as a multiple of the median pipe flow.",
        least=0.0,
        most=100.0,
    )
    cooling: float = settable(
        0.97, "The factor on the temperature after each sweep of the boundary.", least=0.01, most=0.9999
    )
    sweeps: int = settable(300, "The most sweeps of the boundary.", least=0, most=100_000, whole=True)
    idle_sweeps: int = settable(
        20,
        "Sweeps in a row with no move accepted, which end the annealing.",
        least=1,
        most=100_000,
        whole=True,
    )

    # Merging, closing and checking.
    trunk_share: float = 0.5  # a cluster with more of its segments on the trunk is left unzoned
    least_merge_gain: float = 1e-4  # as a share of the value of today's leakage
    merge_rounds: int = 8  # the most rounds; each considers every merge
    most_added_inlets: int = 2  # to make one merge hold
    inlet_candidates: int = 3  # closed pipes of each zone that are tried as its inlet, in each round
    balancing_rounds: int = 3  # in which a zone's inlets are set against each other
    balanced_from: float = 0.95  # the share of the best benefit so far from which a plan is balanced
    kept_on_failure: float = 0.7  # the share of the merges that is tried again where a built plan fails
    most_scores: int = 4000  # for one trial, with its previews
    scores_kept_to_build: int = 3  # merging stops when there is time for only so many

    def __post_init__(self) -> None:
        if self.iterations <= self.convergence_window:
            raise InputError(
                f"at a damping of {self.damping:g}, affinity propagation cannot converge in "
                f"{self.iterations} iterations. Give more than {self.convergence_window}, or less damping."
            )

    @property
    def convergence_window(self) -> int:
        """The iterations for which the exemplars must stay the same.

        Damped messages grow slowly from zero, and at first only an outlier or two stand as exemplars. A
        window that is short against the damping takes that lull for convergence.
        """
        return math.ceil(math.log(self.residual_share) / math.log(self.damping))
