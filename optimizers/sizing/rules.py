"""Rules of good practice, which bind the pipes that a design lays. A pipe that is kept breaks none.

Taper and uniform runs both come down to pairs of pipes at a junction, of which one may be no wider than the
other.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from ..search.problem import Design
from .options import Options

HEAD_PER_DIAMETER = 100.0  # metres of head that weigh as much as a pipe that is a metre too wide
STILL = 1e-4  # m3/s, below which a pipe has no direction
_DIGITS = 6  # of a metre, to which two diameters are one size
_ANY_WIDTH = 10.0  # metres


@dataclass(frozen=True)
class Rules:
    taper: bool = False
    uniform_runs: bool = False
    max_sizes: int | None = None
    peak_time: int = 0  # of the base case, when the directions of flow are taken

    def __bool__(self) -> bool:
        return self.taper or self.uniform_runs or self.max_sizes is not None


class PipePairs(NamedTuple):
    junction: Ints
    narrower: Ints  # a sized pipe
    wider: Ints
    is_in_run: Flags  # if not, the wider one feeds the junction and the narrower one leaves it


class BrokenRule(NamedTuple):
    rule: str  # its key
    element: str  # a junction, if any
    pipes: tuple[str, ...]
    diameters: tuple[float, ...]


def pipe_pairs(rules: Rules, network: Network, flow: Floats, diameter: Floats, is_sized: Flags) -> PipePairs:
    """The pairs that the rules bind. Junctions at a pump or a valve are free.

    A diameter of 0 or below marks a closed pipe.
    """
    node = np.concatenate([network.start, network.end])  # of each end of each link
    link = np.tile(np.arange(len(network.links)), 2)
    inflow = np.concatenate([-flow, flow])
    is_free = np.arange(len(network.nodes)) >= network.junctions
    is_free[node[~network.is_pipe[link]]] = True
    counts = ~is_free[node]

    tapers = np.empty((3, 0), np.int64)
    if rules.taper:
        feeding = np.flatnonzero(counts & (inflow > STILL))
        feeding = feeding[np.lexsort((inflow[feeding], np.abs(diameter[link[feeding]]).round(_DIGITS)))]
        widest_feed = np.full(len(network.nodes), -1)
        widest_feed[node[feeding]] = link[feeding]  # the last one counts
        leaving = np.flatnonzero(counts & (inflow < -STILL) & is_sized[link] & (widest_feed[node] >= 0))
        tapers = np.array([node[leaving], link[leaving], widest_feed[node[leaving]]])

    runs = np.empty((3, 0), np.int64)
    if rules.uniform_runs:
        is_open = counts & (diameter[link] > 0)
        in_run = np.flatnonzero(is_open & (np.bincount(node[is_open], minlength=len(is_free))[node] == 2))
        one, other = in_run[np.argsort(node[in_run], kind="stable")].reshape(-1, 2).T
        both_ways = np.array(
            [np.tile(node[one], 2), link[np.append(one, other)], link[np.append(other, one)]]
        )
        runs = both_ways[:, is_sized[both_ways[1:]].all(axis=0)]
    junction, narrower, wider = np.hstack([tapers, runs])
    return PipePairs(junction, narrower, wider, np.arange(len(junction)) >= tapers.shape[1])


def broken_rules(rules: Rules, run: Run, laid_pipes: list[str]) -> list[BrokenRule]:
    """The rules that a fresh run of a written design shows to be broken."""
    network = run.network
    if not rules or run.fault_code:
        return []
    is_laid = np.isin(network.links, laid_pipes)
    diameter = network.diameter.round(_DIGITS)
    flow = run.flow[run.row_at(rules.peak_time)]
    broken = [
        BrokenRule(
            "uniform_runs" if is_in_run else "taper",
            network.nodes[junction],
            (network.links[wider], network.links[narrower]),
            (float(diameter[wider]), float(diameter[narrower])),
        )
        for junction, narrower, wider, is_in_run in zip(
            *pipe_pairs(rules, network, flow, np.where(network.is_open, diameter, -diameter), is_laid),
            strict=True,
        )
        if diameter[narrower] > diameter[wider]
    ]
    sizes = np.unique(diameter[is_laid])
    if rules.max_sizes is not None and len(sizes) > rules.max_sizes:
        broken.append(BrokenRule("max_sizes", "", (), tuple(sizes.tolist())))
    return broken


class RuleTables:
    """The rules in terms of a problem's options. Tables by link have a row for each of `Options.links`."""

    def __init__(self, rules: Rules, options: Options) -> None:
        self.rules = rules
        self._options = options
        network = options.model.network
        width = options.cost.shape[1]
        padded = [
            variable.options + variable.options[-1:] * (width - len(variable.options))
            for variable in options.variables
        ]
        is_beside = np.array([[option.action.is_beside for option in row] for row in padded])
        # By variable and option: the size that it lays, or 0.
        self.size = np.array(
            [[option.laid.diameter if option.laid else 0.0 for option in row] for row in padded]
        )
        self.size = self.size.round(_DIGITS)

        is_twin = np.arange(len(options.links)) >= len(options.pipe)
        is_laid = (self.size > 0)[options.link_variable] & (
            is_beside[options.link_variable] == is_twin[:, None]
        )
        diameter = np.abs(options.diameter).round(_DIGITS)
        # By role, link and option: its width as the narrower pipe, as the feed, and as the wider in a run.
        self._widths = np.array([diameter * is_laid, diameter, np.where(is_laid, diameter, _ANY_WIDTH)])
        self._row_of_link = np.full(len(network.links), -1)
        self._row_of_link[options.links] = np.arange(len(options.links))

    def pairs(self, run: Run, diameter: Floats) -> "OptionPairs":
        """The pairs in one run of the base case. A twin that is not laid takes the direction of its pipe."""
        options = self._options
        network = options.model.network
        flow = np.zeros(len(network.links))
        if self.rules.taper and not run.fault_code:
            flow = run.flow[run.row_at(self.rules.peak_time)].copy()
            not_laid = np.flatnonzero((options.twin >= 0) & (diameter[options.twin] <= 0))
            flow[options.twin[not_laid]] = flow[options.pipe[not_laid]]
        pairs = pipe_pairs(self.rules, network, flow, diameter, self._row_of_link >= 0)

        narrower = self._row_of_link[pairs.narrower]
        wider = self._row_of_link[pairs.wider]
        fixed_width = network.diameter[pairs.wider, None].round(_DIGITS)
        wider_width = np.where(wider[:, None] >= 0, self._widths[1 + pairs.is_in_run, wider], fixed_width)
        return OptionPairs(
            variable=options.link_variable[np.array([narrower, wider])],
            slack=HEAD_PER_DIAMETER * np.array([-self._widths[0, narrower], wider_width]),
        )

    def sizes_in(self, design: Design) -> Floats:
        """The size that each variable lays, or 0."""
        return np.asarray(self.size[np.arange(len(design)), design])

    def in_few_sizes(self, design: Design) -> Design:
        """The design within `max_sizes`: the largest and commonest sizes stay, and other pipes go up.

        So any choice of sizes stands for a design that keeps the rule, if the catalogs allow. A method that
        changes a pipe at a time could not otherwise pass from one set of sizes to another.
        """
        if self.rules.max_sizes is None:
            return design
        laid = self.sizes_in(design)
        sizes, counts = np.unique(laid[laid > 0], return_counts=True)
        if len(sizes) <= self.rules.max_sizes:
            return design
        counts[-1] = len(design)
        dropped = np.isin(laid, sizes[np.argsort(counts, kind="stable")[: -self.rules.max_sizes]])
        kept = np.setdiff1d(laid[~dropped], [0.0])
        is_stronger = np.arange(self.size.shape[1]) > design[:, None]
        may_take = is_stronger & self._options.is_option & np.isin(self.size, kept)
        return np.where(dropped & may_take.any(axis=1), may_take.argmax(axis=1), design)

    def violation(self, design: Design, pairs: "OptionPairs") -> float:
        """Beyond the sizes that are allowed, each variable with one of the rarest weighs a metre."""
        violation = -float(np.minimum(pairs.slack_in(design), 0).sum())
        if self.rules.max_sizes is not None:
            sizes = self.sizes_in(design)
            _, counts = np.unique(sizes[sizes > 0], return_counts=True)
            violation += float(np.sort(counts)[: -self.rules.max_sizes].sum())
        return violation


class OptionPairs(NamedTuple):
    """A pair's slack is the sum of a part for each of its pipes. That of one which is not sized is fixed."""

    variable: Ints  # by side and pair
    slack: Floats  # by side, pair and option

    def slack_in(self, design: Design) -> Floats:
        parts = np.take_along_axis(self.slack, design[self.variable][:, :, None], axis=2)
        return np.asarray(parts.sum(axis=(0, 2)))
