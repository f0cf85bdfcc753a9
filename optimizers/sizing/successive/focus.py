"""The events that one attempt works on. Few ever bind, so most analyses solve only those.

All are screened now and then, and whenever a design might be the best so far. The pairs that were then tight
or broken are remembered for a while, since the search will be drawn to break them again.
"""

from itertools import pairwise

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ..analysis import Analysis
from ..simulator import SizingSimulator
from .parameters import FocusParameters


class EventFocus:
    def __init__(self, simulator: SizingSimulator, parameters: FocusParameters) -> None:
        self._parameters = parameters
        self._screens = simulator.screens
        counts = [screen.pair_count for screen in self._screens]
        self._first_pair = simulator.watched_pairs.start  # its place in `Analysis.slack`
        self._firsts = np.cumsum([0, *counts])  # of each screen's pairs, and then their number
        self._least_slack = np.full(sum(counts), np.inf)  # lately, by pair
        self._events: list[Ints] | None = None  # by screen
        self._analyses_since_all = 0

    def next_events(self) -> list[Ints] | None:
        """The events that the next analysis solves, by screen. None stands for all."""
        self._analyses_since_all += 1
        return (
            None if self._analyses_since_all >= self._parameters.analyses_between_screenings else self._events
        )

    def learn_from(self, of_all_events: Analysis, is_binding: Flags) -> None:
        """Choose the events to work on. `is_binding` is by limit, as in `Analysis.slack`."""
        screenings = of_all_events.screenings
        if not screenings:
            return
        parameters = self._parameters
        slack = np.concatenate([screening.pairs.slack for screening in screenings])
        remembered = np.maximum(self._least_slack, 0) + parameters.forgetting * np.maximum(slack, 0)
        self._least_slack = np.minimum(slack, remembered)
        self._analyses_since_all = 0

        urgent = self.by_urgency(of_all_events, is_binding)
        event = np.concatenate([screening.pairs.event for screening in screenings])[urgent]
        screen = np.searchsorted(self._firsts, urgent, side="right") - 1
        _, first_seen = np.unique(event * len(screenings) + screen, return_index=True)
        kept = np.sort(first_seen)[: parameters.events]
        self._events = [event[kept][screen[kept] == number] for number in range(len(screenings))]
        if sum(len(one.screened) for one in self._screens) <= parameters.events:
            self._events = None

    def by_urgency(self, analysis: Analysis, is_binding: Flags) -> Ints:
        """The pairs that are not idle, numbered through all screens."""
        parameters = self._parameters
        slack = np.concatenate([screening.pairs.slack for screening in analysis.screenings])
        limit = np.concatenate(
            [
                screening.pairs.limit + first
                for screening, first in zip(analysis.screenings, self._firsts[:-1], strict=True)
            ]
        )
        busy = np.flatnonzero(np.isfinite(slack))
        lately = np.minimum(slack, np.maximum(self._least_slack, 0))[busy]
        rank = (
            lately
            + parameters.present_weight * slack[busy]
            + parameters.crowding * _places_in_line(limit[busy], slack[busy])
        )
        return busy[np.lexsort((rank, ~is_binding[self._first_pair + busy]))]

    def by_screen(self, pairs: Ints) -> list[Ints]:
        """Turn numbers through all screens into each screen's own numbers."""
        return [pairs[(pairs >= first) & (pairs < stop)] - first for first, stop in pairwise(self._firsts)]


def _places_in_line(limit: Ints, slack: Floats) -> Ints:
    """How many pairs of the same limit are tighter. Events that hardly touch a limit all share its slack."""
    order = np.lexsort((slack, limit))
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(limit[order], limit[order])
    return places
