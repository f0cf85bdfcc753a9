"""Which events a search leaves to the screen, and which it runs in EPANET.

The screen takes every event of one moment, until EPANET shows it wrong about one. Of the events that it
cannot take, few ever bind. Those are the active set: a search runs them as loading cases of their own. After
each certification the worst of the others join them, and those with room to spare leave.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.engines import engine_for
from headworks.simulators.epanet.event_solver import can_solve
from headworks.simulators.epanet.model import Model
from headworks.simulators.run_count import counted_apart

from ..baseline import TOLERANCE
from ..loading_cases import LoadingCase
from .cases import EventCases
from .screen import slack_on_screen

_MOST_ADDED = 10  # events at a time
_NEARLY_BINDING = 1.0  # metres of slack, below which an event may join
_ROOM_TO_SPARE = 3.0  # metres of slack, above which an event leaves
_TOLERATED_ERROR = 0.05  # metres, by which the screen may differ from EPANET in an event that nearly binds


@dataclass(frozen=True, eq=False)
class ActiveSet:
    families: tuple[EventCases, ...] = ()
    # By family and event.
    is_screened: tuple[Flags, ...] = ()
    is_active: tuple[Flags, ...] = ()

    @classmethod
    def of(cls, families: Sequence[EventCases]) -> Self:
        """At first the screen takes every event that it can, and no event is active."""
        is_screened = [np.full(len(family), can_solve(family.network, family.loading)) for family in families]
        is_active = [np.zeros(len(family), dtype=bool) for family in families]
        return cls(tuple(families), tuple(is_screened), tuple(is_active))

    @property
    def event_count(self) -> int:
        return sum(map(len, self.families))

    @property
    def screened_families(self) -> list[int]:
        return [number for number, is_screened in enumerate(self.is_screened) if is_screened.any()]

    @property
    def is_all_screened(self) -> bool:
        return all(is_screened.all() for is_screened in self.is_screened)

    @cached_property
    def cases(self) -> tuple[LoadingCase, ...]:
        """The loading cases of the active events."""
        return tuple(
            family.case(event)
            for family, is_active in zip(self.families, self.is_active, strict=True)
            for event in np.flatnonzero(is_active).tolist()
        )

    @counted_apart()
    def checked_on_today(self, holding: Collection[EventCases], today: Model) -> Self:
        """These families hold in today's model, so the screen is wrong where it finds them broken there."""
        if not len(today.network.switches):
            return self
        on_screen = [np.full(len(family), np.inf) for family in self.families]
        for number in self.screened_families:
            if (family := self.families[number]) in holding:
                with engine_for(today, family.loading) as engine:
                    on_screen[number] = slack_on_screen(family.indexed, engine.run(Detail.DEMANDS))
        return self.revised([np.maximum(slack, 0) for slack in on_screen], on_screen)

    def with_none_active(self) -> Self:
        return replace(self, is_active=tuple(np.zeros_like(is_active) for is_active in self.is_active))

    def is_like(self, other: Self) -> bool:
        mine = self.is_screened + self.is_active
        return all(map(np.array_equal, mine, other.is_screened + other.is_active))

    def revised(self, in_epanet: Sequence[Floats], on_screen: Sequence[Floats]) -> Self:
        """Revise the set from each event's least slack in one design. An unscreened event's is infinite."""
        is_screened = []
        is_active = []
        for family, slack in enumerate(in_epanet):
            screened = self.is_screened[family] & ~_is_misjudged(slack, on_screen[family])
            active = self.is_active[family] & (slack < _ROOM_TO_SPARE)
            waiting = np.flatnonzero(~screened & ~active & (slack < _NEARLY_BINDING))
            active[waiting[np.argsort(slack[waiting], kind="stable")[:_MOST_ADDED]]] = True
            is_screened.append(screened)
            is_active.append(active)
        return replace(self, is_screened=tuple(is_screened), is_active=tuple(is_active))


def _is_misjudged(in_epanet: Floats, on_screen: Floats) -> Flags:
    """An error does not matter where both find the event far from binding, or both find it badly broken."""
    has_other_verdict = (in_epanet >= -TOLERANCE) != (on_screen >= 0)
    error = np.clip(in_epanet, -_NEARLY_BINDING, _NEARLY_BINDING) - np.clip(
        on_screen, -_NEARLY_BINDING, _NEARLY_BINDING
    )
    return np.asarray(has_other_verdict | (np.abs(error) > _TOLERATED_ERROR))
