"""EPANET's warnings on a run that it has solved, and those that a design adds to today's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats
from ..units import clock
from .duty import step_seconds
from .kinds import STATE_BEYOND_CURVE, STATE_NO_FLOW, STATE_NO_HEAD, STATE_NO_PRESSURE
from .run import Run

_LINK_WARNINGS = {
    STATE_BEYOND_CURVE: "Pump {} runs beyond its curve",
    STATE_NO_HEAD: "Pump {} cannot give the head",
    STATE_NO_FLOW: "Valve {} cannot pass the flow that it is set to",
    STATE_NO_PRESSURE: "Valve {} cannot hold the pressure that it is set to",
}
_LINK_STATES = np.array(list(_LINK_WARNINGS))
_SPARE_SECONDS = 30.0  # EPANET takes steps of a few seconds where a tank fills
_SPARE_PRESSURE = 1e-3  # metres below zero, for rounding
_TRICKLE = 1e-7  # m3/s


@dataclass(frozen=True, eq=False)
class AllowedWarnings:
    """The warnings of today's model, which a design may have too. All runs must hold the demands."""

    link_seconds: Floats  # by switch, and by the states in _LINK_WARNINGS
    suction: Floats  # by junction, the metres below zero at which it may draw water
    unstable_steps: float

    @classmethod
    def of(cls, today: Run) -> Self:
        """The warnings of today's run. If that failed or has unsized pipes, none is allowed."""
        is_sound = not (today.fault_code or today.network.is_unsized.any())
        return cls(
            link_seconds=is_sound * _link_seconds(today) + _SPARE_SECONDS,
            suction=np.where(is_sound & (_suction(today) > _SPARE_PRESSURE), np.inf, _SPARE_PRESSURE),
            unstable_steps=np.inf if is_sound and today.unstable_steps else 0,
        )

    def excess(self, run: Run) -> float:
        """The hours of new warnings on links, plus the number of new unstable steps."""
        hours = np.maximum(_link_seconds(run) - self.link_seconds, 0).sum() / 3600
        return float(hours + max(run.unstable_steps - self.unstable_steps, 0))

    def new_suction(self, run: Run) -> float:
        """The metres below zero at which junctions newly draw water, summed over them."""
        return float(np.maximum(_suction(run) - self.suction, 0).sum())

    def new_in(self, run: Run) -> list[str]:
        """A sentence for each new warning of a link, and one for the lowest new pressure below zero."""
        network = run.network
        sentences = []
        seconds = _link_seconds(run)
        for switch, kind in np.argwhere(seconds > self.link_seconds).tolist():
            warning = _LINK_WARNINGS[_LINK_STATES[kind]].format(network.links[network.switches[switch]])
            sentences.append(
                f"{warning} for {clock(seconds[switch, kind])} h." if run.duration else f"{warning}."
            )
        suction = np.where((below := _suction(run)) > self.suction, below, 0)
        if suction.any():
            pressure = network.units.show(-suction.max(), "pressure")
            sentences.append(f"Junction {network.nodes[suction.argmax()]} draws water at {pressure}.")
        if run.unstable_steps > self.unstable_steps:
            sentences.append("The network balances only while every pump and valve is held as it stands.")
        return sentences


def _link_seconds(run: Run) -> Floats:
    in_state = run.state[:, :, None] == _LINK_STATES
    return np.asarray(np.einsum("s,slk->lk", step_seconds(run), in_state))


def _suction(run: Run) -> Floats:
    junctions = slice(run.network.junctions)
    draws = (run.demand[:, junctions] > _TRICKLE) & ~run.cut_off[:, junctions]
    return np.asarray(np.max(-run.pressure[:, junctions], axis=0, where=draws, initial=0.0))
