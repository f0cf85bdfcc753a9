"""A forecast of the flooding of designs not yet run, from the runs that are most like them.

Flooding is local, so the network is cut into districts, and each has its own interpolation in which only the
tanks near it count. One run then teaches something about every district at once.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial.distance import cdist

from headworks.simulators.arrays import Floats, Ints

from ..problem import StorageProblem, Trial
from ..sites import Units, orifice_for
from .moves import Terrain

_DISTRICTS = 6
_NEIGHBOURS = 45
_POWER = 1.7  # of the distance in the kernel, which has no length scale to fit


class Surrogate:
    def __init__(
        self, problem: StorageProblem, terrain: Terrain, trials: Sequence[Trial], centre: Trial
    ) -> None:
        self._problem, self._terrain, self._trials, self._centre = problem, terrain, trials, centre
        self._today = trials[0]
        flood_by_node = np.array([trial.flood_by_node for trial in trials])
        seen = (
            np.minimum(flood_by_node, flood_by_node[0].sum() / 10 + 1).mean(axis=0)
            + flood_by_node[0]
            + centre.flood_by_node
        )
        self._nodes = np.flatnonzero(seen > 0)
        self._nodes = np.union1d(self._nodes, [unit.node for unit in centre.units]).astype(np.int64)
        # Past the point at which a tank stops overflowing, the room that it has left tells how far.
        self._signed = flood_by_node[:, self._nodes]
        for unit in centre.units:
            fill = np.array([trial.fill[unit.node] for trial in trials])
            self._signed[:, np.searchsorted(self._nodes, unit.node)] -= unit.volume * np.maximum(1 - fill, 0)
        self._districts = self._cut(seen[self._nodes] + 1e-9)

    def forecast(self, designs: Sequence[Units]) -> tuple[Floats, Floats]:
        """Each design's total trouble, and the doubt about it."""
        every = [self._centre.units, *(trial.units for trial in self._trials), *designs]
        sites = np.unique([unit.node for units in every for unit in units]).astype(np.int64)
        volume, choke = self._tabled(every, sites)
        total, doubt, known = np.zeros(len(designs)), np.zeros(len(designs)), slice(1, 1 + len(self._trials))
        for members, weight in self._districts:
            distance = np.array([self._terrain.distance(node)[sites] for node in self._nodes[members]])
            near, far = (weight @ np.exp(-distance / reach) for reach in (2.0, 7.0))
            near, far = near / max(near.max(), 0.3), far / max(far.max(), 0.3)
            sums = np.column_stack([volume @ near, volume @ far])
            points = np.hstack([sums, 0.5 * volume * far, choke * far])
            picks = np.argsort(((points[known] - points[0]) ** 2).sum(axis=1), kind="stable")[:_NEIGHBOURS]
            mean, spread = _interpolated(
                points[known][picks], self._signed[picks][:, members], points[known.stop :]
            )
            total += np.maximum(mean, 0).sum(axis=1)
            doubt += spread
        return total, np.sqrt(doubt)

    def _cut(self, seen: Floats) -> list[tuple[Ints, Floats]]:
        """Each district's places among the nodes, and their weights."""
        order = np.argsort(-seen, kind="stable")[:60]
        distance = np.array([self._terrain.distance(node)[self._nodes] for node in self._nodes[order]])
        picks = [0]
        while len(picks) < _DISTRICTS:
            gap = np.minimum(distance[picks].min(axis=0)[order], 8) ** 2 * np.sqrt(seen[order])
            if distance[picks].min(axis=0)[order][gap.argmax()] < 1:
                break
            picks.append(int(gap.argmax()))
        nearest = distance[picks].argmin(axis=0)
        groups = [np.flatnonzero(nearest == i) for i in range(len(picks))]
        return [(members, seen[members] / seen[members].sum()) for members in groups]

    def _tabled(self, designs: Sequence[Units], sites: Ints) -> tuple[Floats, Floats]:
        """By design and site: the volume, and how hard the orifice holds back, as a volume too."""
        place = {node: i for i, node in enumerate(sites.tolist())}
        volume, orifice = np.zeros((len(designs), len(sites))), np.full((len(designs), len(sites)), np.inf)
        for row, units in enumerate(designs):
            for unit in units:
                volume[row, place[unit.node]], orifice[row, place[unit.node]] = (
                    unit.volume,
                    unit.orifice or np.inf,
                )
        depth, today = self._problem.sewer.network.depth, self._today
        neutral = np.array(
            [orifice_for(today.peak_inflow[n], depth[n], self._problem.coefficient) for n in sites]
        )
        return volume, 0.5 * today.flood_by_node.sum() / (1 + (orifice / neutral) ** 2)


def _interpolated(points: Floats, values: Floats, asked: Floats) -> tuple[Floats, Floats]:
    """Kriging with a power variogram: the values at the asked points, and the variance of their sum."""
    count = len(points)
    gaps = cdist(points, points) ** _POWER
    system = np.ones((count + 1, count + 1))
    system[:count, :count], system[count, count] = gaps - np.eye(count) * (1e-5 * np.median(gaps) + 1e-9), 0.0
    factors = lu_factor(system, check_finite=False)
    reach = np.column_stack([cdist(asked, points) ** _POWER, np.ones(len(asked))])
    weights = lu_solve(factors, reach.T, check_finite=False)
    sums = np.append(np.maximum(values, 0).sum(axis=1), 0)
    scale = max(-float(sums @ lu_solve(factors, sums, check_finite=False)), 0) / count
    return weights[:count].T @ values, scale * np.maximum((weights * reach.T).sum(axis=0), 0)
