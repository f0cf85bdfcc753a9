"""The numbers that steer the method of Gao, Yao and Ye."""

from dataclasses import dataclass

from ...search.parameters import Parameters


@dataclass(frozen=True)
class AffinityParameters(Parameters):
    damping: float = 0.85  # the share of each message that is kept from one iteration to the next
    iterations: int = 400  # of affinity propagation, at most
    most_points: int = 400  # that are clustered: affinity propagation needs memory in their square
    first_step: float = 0.7  # of the search for a preference, in the logarithm of its size
    tuning_steps: int = 14
    cooling: float = 0.97  # the factor on the temperature after each sweep of the boundary
    sweeps: int = 300  # at most
    idle_sweeps: int = 20  # in a row with no move accepted, which end the annealing
    trunk_share: float = 0.5  # a cluster with more of its segments on the trunk is left unzoned
    most_inlets: int = 3  # of a cluster
    merge_candidates: int = 2  # the neighbours that a cluster may join
    balancing_rounds: int = 2  # in which a zone's inlets are set against each other
