"""What a sizing problem asks of each of its cost terms and limits."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network

from ..service.loading_cases import LoadingCase
from .fresh_run import WrittenDesign
from .simulator import Scorer, SizingSimulator

SECONDS_PER_LINK_AND_STEP = 1e-6
_SECONDS_PER_RUN = 1e-5


class Verification(IntEnum):
    """How a search's winner is verified. Of those that a problem's parts need, the last is used."""

    REPAIR = 0  # one fresh run, and a repair if that fails
    ACTIVE_SET = 1  # stages, each of which learns from the events that the last winner failed
    RUNNERS_UP = 2  # the first of the best designs that passes a fresh run
    FRESH_SAMPLES = 3  # stages, each of which is certified on fresh samples


class Needs(NamedTuple):
    """What one part adds to the work of a search."""

    cases: tuple[LoadingCase, ...] = ()  # that each score runs in EPANET
    runs_per_score: int = 0  # besides those
    work_per_score: float = 0.0  # besides those, in the time of one run of the study's own cases
    runs_to_verify: int = 0
    check_samples: int = 0  # fresh ones, in each of which the study's own cases are run
    verification: Verification = Verification.REPAIR


class Part(Scorer):
    """A cost term or a limit. It is plain data, and overrides only the steps that it takes part in."""

    def open(self, simulator: SizingSimulator) -> Scorer:
        """Tell a new simulator what this part needs, and give the object that scores the part there."""
        return self

    def verified(self, written: WrittenDesign) -> WrittenDesign:
        """The written design, with this part's cost or verdict from fresh runs."""
        return written

    def seconds_to_verify(self, network: Network) -> float:
        return 0.0

    def needs(self) -> Needs:
        return Needs()


def seconds_to_run(network: Network, loadings: Iterable[Loading]) -> float:
    """A rough time for EPANET to run each loading once."""
    loadings = list(loadings)
    lead_ins = {loading.lead_in(network) for loading in loadings}
    steps = sum(loading.steps(network) for loading in (*loadings, *lead_ins) if loading)
    return _SECONDS_PER_RUN * len(loadings) + SECONDS_PER_LINK_AND_STEP * len(network.links) * steps
