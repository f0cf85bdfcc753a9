"""A forecast of the flooding of designs not yet run, from the trials that are most like them.

Flooding is local, so the network is cut into districts, and each has its own interpolation in which only the
units near it count. One run then teaches something about every district at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial.distance import cdist

from headworks.simulators.arrays import Floats, Ints

from ..measures import Units, throttled_tanks
from ..trials import Trial
from .neighbourhood import Iteration

_NUGGET = 1e-5  # of the typical variogram, so that trials at one point leave the system solvable
_TINY = 1e-9


class Forecast(NamedTuple):
    """By design, in m3."""

    flood: Floats
    standard_error: Floats


class District(NamedTuple):
    members: Ints  # places among the nodes that are forecast
    weights: Floats  # of those, by how much they flood; they sum to 1


class SiteTable(NamedTuple):
    """Designs by row and sites by column."""

    nodes: Ints  # of the sites
    volume: Floats
    throttling: Floats  # how hard the orifice holds back, as a volume too


class Surrogate:
    """For designs near the parent. The first trial is today's."""

    def __init__(self, iteration: Iteration, trials: Sequence[Trial], parent: Trial) -> None:
        self._problem = iteration.problem
        self._parameters = iteration.parameters.surrogate
        self._distances = iteration.distances
        self._trials = trials
        self._parent = parent

        floods = np.array([trial.flood_by_node for trial in trials])
        cap = floods[0].sum() / self._parameters.flood_cap_divisor + 1
        importance = np.minimum(floods, cap).mean(axis=0) + floods[0] + parent.flood_by_node
        unit_nodes = [unit.node for unit in parent.units]
        self._nodes = np.union1d(np.flatnonzero(importance > 0), unit_nodes).astype(np.int64)
        self._districts = self._districts_by(importance[self._nodes] + _TINY)

        # Past the point at which a unit stops overflowing, the room that it has left tells how far.
        self._signed_floods = floods[:, self._nodes]
        for unit in parent.units:
            fill = np.array([trial.fill[unit.node] for trial in trials])
            column = np.searchsorted(self._nodes, unit.node)
            self._signed_floods[:, column] -= unit.volume * np.maximum(1 - fill, 0)

    def forecast(self, designs: Sequence[Units]) -> Forecast:
        table = self._site_table([self._parent.units, *(trial.units for trial in self._trials), *designs])
        flood = np.zeros(len(designs))
        variance = np.zeros(len(designs))
        for district in self._districts:
            parent, known, asked = np.split(self._points(table, district), [1, 1 + len(self._trials)])
            squared_gaps = ((known - parent) ** 2).sum(axis=1)
            nearest = np.argsort(squared_gaps, kind="stable")[: self._parameters.neighbours]
            values = self._signed_floods[nearest][:, district.members]
            by_node, district_variance = _kriged(
                known[nearest], values, asked, self._parameters.variogram_power
            )
            flood += np.maximum(by_node, 0).sum(axis=1)
            variance += district_variance
        return Forecast(flood, np.sqrt(variance))

    def _districts_by(self, importance: Floats) -> list[District]:
        """The centres are nodes that flood much and lie far apart. Each node goes to the nearest."""
        parameters = self._parameters
        candidates = np.argsort(-importance, kind="stable")[: parameters.centre_candidates]
        distance = np.array(
            [self._distances.from_node(node)[self._nodes] for node in self._nodes[candidates]]
        )
        centres = [0]
        while len(centres) < parameters.districts:
            to_centre = distance[centres].min(axis=0)[candidates]
            worth = np.minimum(to_centre, parameters.far_apart) ** 2 * np.sqrt(importance[candidates])
            if to_centre[worth.argmax()] == 0:  # every candidate is a centre
                break
            centres.append(int(worth.argmax()))
        nearest_centre = distance[centres].argmin(axis=0)
        groups = [np.flatnonzero(nearest_centre == centre) for centre in range(len(centres))]
        return [District(members, importance[members] / importance[members].sum()) for members in groups]

    def _site_table(self, designs: Sequence[Units]) -> SiteTable:
        nodes = np.unique([unit.node for units in designs for unit in units]).astype(np.int64)
        column = {node: place for place, node in enumerate(nodes.tolist())}
        volume = np.zeros((len(designs), len(nodes)))
        orifice = np.full_like(volume, np.inf)
        for row, units in enumerate(designs):
            for unit in units:
                volume[row, column[unit.node]] = unit.volume
            for tank in throttled_tanks(units):
                orifice[row, column[tank.node]] = tank.orifice
        today = self._trials[0]
        passes_peak = np.array(
            [self._problem.orifice_passing(today.peak_inflow[node], node) for node in nodes]
        )
        when_shut = self._parameters.throttling_weight * today.flood_by_node.sum()
        return SiteTable(nodes, volume, when_shut / (1 + (orifice / passes_peak) ** 2))

    def _points(self, table: SiteTable, district: District) -> Floats:
        """Each design as the district sees it: the storage near it and further off, then site by site."""
        parameters = self._parameters
        members = self._nodes[district.members]
        distance = np.array([self._distances.from_node(node)[table.nodes] for node in members])

        def bearing(reach: float) -> Floats:
            by_site = district.weights @ np.exp(-distance / reach)
            return np.asarray(by_site / max(by_site.max(), parameters.least_bearing))

        near = bearing(parameters.near_reach)
        far = bearing(parameters.far_reach)
        sums = np.column_stack([table.volume @ near, table.volume @ far])
        return np.hstack([sums, parameters.site_volume_weight * table.volume * far, table.throttling * far])


def _kriged(points: Floats, values: Floats, asked: Floats, power: float) -> tuple[Floats, Floats]:
    """Ordinary kriging with a power variogram: the values at the asked points, and their sum's variance."""
    count = len(points)
    variogram = cdist(points, points) ** power
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = variogram - np.eye(count) * (_NUGGET * np.median(variogram) + _TINY)
    system[count, count] = 0.0
    factors = lu_factor(system, check_finite=False)

    right_sides = np.column_stack([cdist(asked, points) ** power, np.ones(len(asked))]).T
    weights = lu_solve(factors, right_sides, check_finite=False)
    sums = np.append(np.maximum(values, 0).sum(axis=1), 0)
    variance_scale = max(-float(sums @ lu_solve(factors, sums, check_finite=False)), 0) / count
    variance = variance_scale * np.maximum((weights * right_sides).sum(axis=0), 0)
    return weights[:count].T @ values, variance
