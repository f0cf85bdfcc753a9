"""Outages that may cut junctions off from every source.

EPANET would draw such a junction's demand through the closed link, and the other pipes would carry it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import Flags
from . import codes
from .engine import Detail, Engine
from .kinds import LinkKind
from .loading import demands_withheld
from .run import Run

_FEWEST_TRIALS = 400.0


class IsolatingEngine(Engine):
    """An engine in which junctions that no source ever reaches draw no water. The run lists them."""

    def run(self, detail: Detail = Detail.HEADS, progress: Callable[[float], None] | None = None) -> Run:
        isolated = self._parted_by_layout()
        run = self._run_without(isolated, detail)
        if run.cut_off_count and not run.fault_code:
            # Others may lie behind a pump or a valve that stays shut.
            never_supplied = np.asarray(run.cut_off.all(axis=0))
            if (never_supplied & ~isolated).any():
                return self._run_without(isolated | never_supplied, detail)
        return run

    def _parted_by_layout(self) -> Flags:
        network = self.network
        may_be_open = (self.diameter > 0) | ~network.is_pipe | network.is_controlled
        may_be_open[[network.link_index[name] for name in self.loading.closed]] = False
        return self.graph.cut_off(may_be_open)

    def _run_without(self, isolated: Flags, detail: Detail) -> Run:
        if not isolated.any():
            return super().run(detail)
        network = self.network
        # Beside a closed link, open pipes and valves at rest would make the equations all but singular.
        is_inner = isolated[network.start] & isolated[network.end]
        with (
            demands_withheld(self.project, np.flatnonzero(isolated).tolist()),
            self.shut(np.flatnonzero(is_inner & network.is_pipe).tolist()),
            self.valves_shut(np.flatnonzero(is_inner & (network.link_kind > LinkKind.PUMP)).tolist()),
            self._more_trials(),
        ):
            run = super().run(detail)
        run.isolated = isolated
        return run

    @contextmanager
    def _more_trials(self) -> Iterator[None]:
        """Allow more trials during the block, since a part of the network with no flow slows the solver."""
        own = self.project.real("EN_getoption", codes.TRIALS)
        self.project.call("EN_setoption", codes.TRIALS, max(own, _FEWEST_TRIALS))
        try:
            yield
        finally:
            self.project.call("EN_setoption", codes.TRIALS, own)
