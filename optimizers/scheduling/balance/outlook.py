"""What the rest of the run will cost, as foreseen from the water in all tanks together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints

_POINTS = 400  # amounts of water, between which it is interpolated
_OUT_OF_REACH = 1e3  # in typical bills


class Steps(NamedTuple):
    """What a period in one state has brought for some schedules that kept their limits."""

    stored: Floats  # m3 at its start
    gained: Floats
    cost: Floats


class Outlook:
    """Worked out backwards in time, by period, last state, starts made, and water."""

    def __init__(
        self,
        steps: Sequence[Sequence[Steps]],
        starts: Ints,
        most_starts: int,
        stored: tuple[float, float, float],
        typical_bill: float,
        shortfall_price: float,
    ) -> None:
        """`steps` are by period and state, and `starts` by state and next state. `stored` is the least, the
        least at the end, and the most. All of it missing would cost `shortfall_price`, in typical bills."""
        least, least_at_end, most = stored
        self._water = water = np.linspace(least, most, _POINTS)
        price = shortfall_price * typical_bill / ((most - least) or 1.0)
        out_of_reach = _OUT_OF_REACH * typical_bill
        cost = np.tile(price * np.maximum(least_at_end - water, 0), (len(starts), most_starts + 1, 1))
        self._cost = [cost]
        for by_state in reversed(steps):
            # By the state that comes next and the starts made with it, which may be too many.
            ahead = np.full((len(starts), most_starts + starts.max() + 1, _POINTS), out_of_reach)
            for state, known in enumerate(by_state):
                if len(known.stored):
                    gained, own_cost = (
                        _fitted(known.stored, figures, water) for figures in (known.gained, known.cost)
                    )
                    own_cost += price * np.abs(water - water.clip(known.stored.min(), known.stored.max()))
                    for made in range(most_starts + 1):
                        ahead[state, made] = own_cost + np.interp(water + gained, water, cost[state, made])
            made_then = starts[:, :, None] + np.arange(most_starts + 1)
            cost = ahead[np.arange(len(starts))[:, None], made_then].min(axis=1)
            self._cost.insert(0, cost)

    def cost(self, period: int, last_state: Ints, starts_made: Ints, stored: Floats) -> Floats:
        """From the start of that period on, by schedule."""
        place = np.interp(stored, self._water, np.arange(_POINTS))
        below = np.minimum(place.astype(np.int64), _POINTS - 2)
        low, high = (self._cost[period][last_state, starts_made, below + offset] for offset in (0, 1))
        return np.asarray(low + (place - below) * (high - low))


def _fitted(x: Floats, y: Floats, at: Floats) -> Floats:
    """A straight line through the points, and level beyond them."""
    slope = np.cov(x, y)[0, 1] / x.var(ddof=1) if np.ptp(x) > 1e-6 else 0.0
    return np.asarray(y.mean() + slope * (at.clip(x.min(), x.max()) - x.mean()))
