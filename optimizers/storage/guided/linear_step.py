"""A step along the edge of flooding, where the best designs lie and a smooth forecast is at its worst.

Each node's flooding is fitted as a plane through the nearby trials in which it flooded. A dry trial only says
that the plane is below zero there. A linear program then sizes all units at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.swmm.storage_units import ThrottledTank

from ..measures import Units
from ..sites import Sites, SizeRange
from ..trials import Trial
from .neighbourhood import Iteration
from .parameters import LinearStepParameters

_WET = 0.01  # m3, from which a node counts as flooded
_LEAST_SLOPE = 1e-6
_NO_LIMIT = 1e12  # for the solver, which takes no infinity
_NO_ORIFICES = SizeRange(1.0, 1.0)  # whose logarithm is 0


class SizeSpace:
    """Designs with the parent's sites and kinds of unit, as steps away from it.

    A step has each unit's volume, in typical volumes, and then the logarithm of each unit's orifice.
    """

    def __init__(self, sites: Sites, parent: Units, stride: float, least_scale: float) -> None:
        self._sites = sites
        self._parent = parent
        self._form = _form(parent)
        self.count = len(parent)
        volume_ranges = np.array([sites.by_node[unit.node].volumes for unit in parent])
        orifice_ranges = [
            sites.new_by_node[unit.node].orifices_that_fit
            if isinstance(unit, ThrottledTank)
            else _NO_ORIFICES
            for unit in parent
        ]
        self._volumes = np.array([unit.volume for unit in parent])
        self.typical_volume = max(self._volumes.mean(), least_scale * volume_ranges.max())
        self._origin = self._points([parent])[0]
        ranges = np.vstack([volume_ranges / self.typical_volume, np.log(orifice_ranges)])
        self.bounds = np.clip(ranges - self._origin[:, None], -stride, stride)  # of a step

    def holds(self, units: Units) -> bool:
        return _form(units) == self._form

    def steps_to(self, designs: list[Units]) -> Floats:
        return np.asarray(self._points(designs) - self._origin)

    def design_at(self, step: Floats) -> Units:
        volumes, orifices = (self._origin + step).reshape(2, -1)
        sizes = zip((self.typical_volume * volumes).tolist(), np.exp(orifices).tolist(), strict=True)
        units = []
        for unit, (volume, orifice) in zip(self._parent, sizes, strict=True):
            if isinstance(unit, ThrottledTank):
                unit = unit.with_orifice(orifice)
            units.append(self._sites.nearest(unit.with_volume(volume)))
        return tuple(units)

    def prices(self) -> list[float]:
        """Of a cubic metre of each unit. Chords, since a price that falls with volume is infinite at none."""
        ends = np.maximum(self._volumes[:, None] + self.typical_volume * self.bounds[: self.count], 0)
        prices = []
        for unit, (low, high) in zip(self._parent, ends.tolist(), strict=True):
            site = self._sites.by_node[unit.node]
            prices.append((site.cost_of_volume(high) - site.cost_of_volume(low)) / max(high - low, 1e-9))
        return prices

    def _points(self, designs: list[Units]) -> Floats:
        volumes = np.array([[unit.volume for unit in units] for units in designs])
        orifices = np.array(
            [
                [unit.orifice if isinstance(unit, ThrottledTank) else _NO_ORIFICES.low for unit in units]
                for units in designs
            ]
        )
        return np.hstack([volumes / self.typical_volume, np.log(orifices)])


class FloodPlanes(NamedTuple):
    """A node's flooding after a step is its level plus its slopes times the step, or none if that is less."""

    nodes: Ints
    levels: Floats
    slopes: Floats


def linear_step(
    iteration: Iteration, trials: Sequence[Trial], parent: Trial, stride: float, plane_error: float
) -> Units | None:
    """`plane_error` is the share of a step by which a plane may err. None if too little is known."""
    if not parent.units:
        return None
    space = SizeSpace(
        iteration.problem.sites, parent.units, stride, iteration.parameters.linear_step.least_scale
    )
    alike = [trial for trial in trials if space.holds(trial.units)]
    if len(alike) < space.count + 2:
        return None
    planes = _flood_planes(iteration, space, alike, parent, stride)
    if planes is None:
        return None
    margins = plane_error * stride * np.abs(planes.slopes).max(axis=1)
    step = _cheapest_step(iteration, space, planes._replace(levels=planes.levels + margins))
    if step is None:
        return None
    # An orifice that no plane depends on stays as it is.
    matters = np.abs(planes.slopes[:, space.count :]).max(axis=0) > _LEAST_SLOPE
    step[space.count :][~matters] = 0.0
    return space.design_at(step)


def _form(units: Units) -> list[tuple[int, type]]:
    return [(unit.node, type(unit)) for unit in units]


def _flood_planes(
    iteration: Iteration, space: SizeSpace, trials: list[Trial], parent: Trial, stride: float
) -> FloodPlanes | None:
    """Of the nodes that flood most often near the parent; None if none does."""
    parameters = iteration.parameters.linear_step
    steps = space.steps_to([trial.units for trial in trials])
    squared_gaps = (steps**2).sum(axis=1)
    nearest = np.argsort(squared_gaps, kind="stable")[: parameters.neighbours]
    weights = 1 / (squared_gaps[nearest] + (stride / 2) ** 2)
    floods = np.array([trials[place].flood_by_node for place in nearest])

    is_wet = floods > _WET
    node_count = min(parameters.most_nodes, is_wet.any(axis=0).sum())
    if not node_count:
        return None
    nodes = np.argsort(-weights @ is_wet, kind="stable")[:node_count]

    unit_nodes = [unit.node for unit in parent.units]
    planes = []
    for node in nodes.tolist():
        bearing = np.exp(-iteration.distances.from_node(node)[unit_nodes] / parameters.reach)
        planes.append(
            _fitted_plane(steps[nearest], floods[:, node], weights, np.tile(bearing, 2), parameters)
        )
    coefficients = np.array(planes)
    return FloodPlanes(nodes, levels=coefficients[:, 0], slopes=coefficients[:, 1:])


def _fitted_plane(
    steps: Floats, flood: Floats, weights: Floats, bearing: Floats, parameters: LinearStepParameters
) -> Floats:
    """The level and then the slopes. A unit with little bearing on the node is held to a small slope."""
    terms = np.column_stack([np.ones(len(steps)), steps])
    ridge = np.diag([0.0, *(parameters.ridge / np.maximum(bearing, parameters.least_bearing))])
    is_fitted = flood > _WET
    for _ in range(parameters.refits):
        system = np.vstack([(terms * weights[:, None])[is_fitted], ridge])
        right_side = np.append((flood * weights)[is_fitted], np.zeros(len(ridge)))
        plane = np.linalg.lstsq(system, right_side)[0]
        forecast = terms @ plane
        is_missed = ~is_fitted & (forecast > _WET)  # a dry trial that the plane takes for flooded
        if not is_missed.any():
            break
        is_fitted[np.where(is_missed, weights * forecast, 0.0).argmax()] = True
    return np.asarray(plane)


def _cheapest_step(iteration: Iteration, space: SizeSpace, planes: FloodPlanes) -> Floats | None:
    """The variables are the step, each node's flooding, and the greatest excess over the limits."""
    problem = iteration.problem
    step_size = 2 * space.count
    node_count = len(planes.nodes)

    prices = space.prices()
    costs = np.concatenate(
        [
            np.multiply(prices, space.typical_volume),
            np.zeros(space.count),
            np.full(node_count, iteration.target.flood_weight),
            [iteration.parameters.linear_step.excess_price * max(prices) + 1],
        ]
    )

    # Flooding is at least its plane; and, less the excess, within the limits at each node and in all.
    above_planes = np.hstack([planes.slopes, -np.eye(node_count), np.zeros((node_count, 1))])
    sums = np.vstack([np.eye(node_count), np.ones(node_count)])
    within_limits = np.hstack([np.zeros((len(sums), step_size)), sums, -np.ones((len(sums), 1))])
    node_limits = problem.flood_allowed[planes.nodes]
    right_side = np.minimum([*-planes.levels, *node_limits, problem.limits.total_flood], _NO_LIMIT)

    bounds = [*space.bounds, *[(0, None)] * (node_count + 1)]
    solved = linprog(costs, np.vstack([above_planes, within_limits]), right_side, bounds=bounds)
    return np.array(solved.x[:step_size]) if solved.success else None
