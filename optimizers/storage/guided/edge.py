"""A step along the edge of flooding, where the best designs lie and a smooth forecast is at its worst.

Each node's flooding is fitted as a plane through the nearby runs in which it flooded. A dry run only says
that the plane is below zero there. A linear program then sizes all tanks at once.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.edits import NO_ORIFICE

from ..problem import StorageProblem, Trial
from ..sites import Site, Units
from .moves import Terrain

_NEIGHBOURS, _MOST_NODES = 40, 15
_WET = 0.01  # m3


def along_edge(
    problem: StorageProblem,
    terrain: Terrain,
    trials: Sequence[Trial],
    at: Trial,
    *,
    weight: float,
    stride: float,
    caution: float,
) -> Units | None:
    """`caution` is the share of a step by which a plane may err."""
    nodes, sites = [unit.node for unit in at.units], [problem.sites.by_node[unit.node] for unit in at.units]
    form = [(unit.node, (unit.orifice_diameter > 0)) for unit in at.units]
    alike = [trial for trial in trials if [(unit.node, (unit.orifice_diameter > 0)) for unit in trial.units] == form]
    if not nodes or len(alike) < len(nodes) + 2:
        return None
    # A design is a point: volumes in typical tanks, then the logarithms of the orifices.
    orifice_spans = [
        s.orifices_that_fit if (u.orifice_diameter > 0) else (1, 1) for s, u in zip(sites, at.units, strict=True)
    ]
    spans = np.array([*(site.volume for site in sites), *orifice_spans])
    sizes = np.array(
        [[[u.volume, u.orifice if (u.orifice_diameter > 0) else 1.0] for u in t.units] for t in (at, *alike)]
    ).transpose(0, 2, 1)
    count, volume = len(nodes), sizes[0, 0]
    scale = max(volume.mean(), 0.03 * spans[:count].max())
    points = np.hstack([sizes[:, 0] / scale, np.log(sizes[:, 1])])
    limits = np.vstack([spans[:count] / scale, np.log(spans[count:])])
    moved, bounds = points[1:] - points[0], np.clip(limits - points[0, :, None], -stride, stride)
    gap = (moved**2).sum(axis=1)
    near = np.argsort(gap, kind="stable")[:_NEIGHBOURS]
    trust, flood = 1 / (gap[near] + (stride / 2) ** 2), np.array([alike[i].flood_by_node for i in near])
    wet = np.argsort(-trust @ (flood > _WET), kind="stable")[
        : min(_MOST_NODES, (flood > _WET).any(axis=0).sum())
    ]
    if not len(wet):
        return None
    bearings = [np.exp(-terrain.distance(node)[nodes * 2] / 4) for node in wet.tolist()]
    planes = np.array(
        [_plane(moved[near], flood[:, n], trust, b) for n, b in zip(wet, bearings, strict=True)]
    )
    level = planes[:, 0] + caution * stride * np.abs(planes[:, 1:]).max(axis=1)
    # Chords, since a price per cubic metre that falls with the volume is infinite at none.
    ends = np.maximum(volume[:, None] + scale * bounds[:count], 0).tolist()
    prices = [(s.cost(b) - s.cost(a)) / max(b - a, 1e-9) for s, (a, b) in zip(sites, ends, strict=True)]
    # The variables: the step, each node's flooding, and the excess over the limits.
    caps = np.where(problem.sewer.network.is_outfall[wet], 0, problem.limits.node_flood)
    capped = np.vstack([np.eye(len(wet)), np.ones(len(wet))])
    rows = np.block(
        [
            [planes[:, 1:], -np.eye(len(wet)), np.zeros((len(wet), 1))],
            [np.zeros((len(capped), 2 * count)), capped, -np.ones((len(capped), 1))],
        ]
    )
    found = linprog(
        [*np.multiply(prices, scale), *[0] * count, *[weight] * len(wet), 1e3 * max(prices) + 1],
        rows,
        np.minimum([*-level, *caps, problem.limits.total_flood], 1e12),
        bounds=[*bounds, *[(0, None)] * (len(wet) + 1)],
    )
    if not found.success:
        return None
    # An orifice that no plane depends on stays as it is.
    step = found.x[: 2 * count] * np.append(np.ones(count), np.abs(planes[:, 1 + count :]).max(axis=0) > 1e-6)
    volumes, orifices = (points[0] + step).reshape(2, -1)
    diameters = np.where([(unit.orifice_diameter > 0) for unit in at.units], np.exp(orifices), NO_ORIFICE)
    return tuple(map(Site.unit, sites, (scale * volumes).tolist(), diameters.tolist()))


def _plane(moved: Floats, flood: Floats, trust: Floats, bearing: Floats) -> Floats:
    """The level and the slopes. A tank with little bearing on the node is held to a small slope."""
    terms, counted = np.column_stack([np.ones(len(moved)), moved]), flood > _WET
    ridge = np.diag([0.0, *(0.05 / np.maximum(bearing, 0.02))])
    for _ in range(6):
        system = np.vstack([(terms * trust[:, None])[counted], ridge])
        plane = np.linalg.lstsq(system, np.append((flood * trust)[counted], np.zeros(len(ridge))))[0]
        if not (missed := ~counted & (terms @ plane > _WET)).any():
            break
        counted = counted | (np.arange(len(flood)) == (missed * trust * (terms @ plane)).argmax())
    return np.asarray(plane)
