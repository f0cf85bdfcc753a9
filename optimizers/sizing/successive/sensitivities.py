"""The sensitivity of each limit to each candidate change by itself, at one moment of one loading case.

A limit's slack is a weighted sum of heads. One adjoint solution gives its influence: its change per m3/s of
inflow at each node. A change's effect is then its compensating flow times the influence across its pipe.
"""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles
from headworks.simulators.epanet.headloss import law_of
from headworks.simulators.epanet.linear import LinearHydraulics

from ...service.loading_cases import LimitArrays, LimitKind
from ..analysis import CaseRun
from ..simulator import SizingSimulator
from ..split_pipes import Sizes
from .compensation import LinkStates, PipeChanges, add_effects, compensating_flows

AMPLE_SLACK = 1e3  # metres; a limit this far off needs no forecast


class _VelocityLimits(NamedTuple):
    """Each limit is taken as a bound on flow, |q| against bound x area, which is linear. Dividing that by the
    present area keeps the unit of the slack."""

    column: Ints  # among the moment's limits
    link: Ints  # for a twin, the pipe beside it
    slack_per_flow: Floats  # in the link's own direction
    slack_per_area: Floats
    group: Ints  # no link has two limits of one group


class Sensitivities:
    """A pipe and its twin count as one link here, under the pipe's number."""

    def __init__(
        self, simulator: SizingSimulator, case_run: CaseRun, step: int, sizes: Sizes, changes: PipeChanges
    ) -> None:
        """`sizes` are those of every sized pipe in that run."""
        options = simulator.options
        self._network = network = simulator.network
        self._pipe_of_link = simulator.pipe_of_link
        self._changes = changes
        self._changed_link = options.pipe[changes.row]
        self._linear = linear = LinearHydraulics(
            simulator.sparsity, case_run.run, step, case_run.length, case_run.diameter, case_run.roughness
        )
        # By link, the rows of its two nodes in the linear system.
        self._start_row = linear.place[network.start]
        self._end_row = linear.place[network.end]

        has_twins = len(options.links) > len(options.pipe)
        self._flow = _with_twins(simulator, linear.flow) if has_twins else linear.flow
        self.conductance = _with_twins(simulator, linear.conductance) if has_twins else linear.conductance
        self._area = np.pi / 4 * case_run.diameter**2
        self._area[options.pipe] = sizes.area

        links = LinkStates(
            length=case_run.length,
            minor_loss=network.minor_loss,
            flow=self._flow,
            head_drop=linear.head[network.start] - linear.head[network.end],
            conductance=self.conductance,
            network_resistance=linear.resistances(),
            is_unusable=case_run.case.unusable(case_run.run, step, case_run.diameter),
        )
        self._compensation = compensating_flows(law_of(network), links, sizes, changes, self._changed_link)

    def add_limit_effects(self, effect: Singles, first_column: int, limits: LimitArrays) -> None:
        """Add the effects on limits of pressure, velocity and head loss, from `first_column` on."""
        linear = self._linear
        per_value = limits.slack_per_value
        columns = np.arange(len(per_value))
        is_at_node = limits.kind <= LimitKind.MAX_PRESSURE
        head_weights = linear.blank(len(columns))
        head_weights[linear.place[limits.element[is_at_node]], columns[is_at_node]] = per_value[is_at_node]
        if is_at_node.all():
            self._add_through_heads(effect, first_column, linear.influences(head_weights))
            return

        on_headloss = columns[limits.kind == LimitKind.MAX_HEADLOSS]
        pipes = self._pipe_of_link[limits.element[on_headloss]]
        slack_per_drop = per_value[on_headloss] / self._network.length[pipes] * np.sign(self._flow[pipes])
        head_weights[self._start_row[pipes], on_headloss] += slack_per_drop
        head_weights[self._end_row[pipes], on_headloss] -= slack_per_drop

        # A link's flow changes by its conductance times the change of its head drop.
        velocity = self._velocity_limits(limits, np.setdiff1d(columns[~is_at_node], on_headloss, True))
        slack_per_drop = velocity.slack_per_flow * self.conductance[velocity.link]
        head_weights[self._start_row[velocity.link], velocity.column] += slack_per_drop
        head_weights[self._end_row[velocity.link], velocity.column] -= slack_per_drop
        self._add_through_heads(effect, first_column, linear.influences(head_weights))
        self._add_own_velocity_effects(effect, first_column, velocity)

    def add_tank_effects(
        self, effect: Singles, first_column: int, tanks: Ints, seconds: float, seconds_after: float
    ) -> None:
        """Add what a period like this moment does to the tanks' levels at the end of the run.

        A higher level pushes back on its own inflow, so a gain fades at a rate k = backflow per metre / A,
        for a tank of area A. An extra inflow q for t seconds, ending T seconds before the end, leaves

            q exp(-k T) (1 - exp(-k t)) / (k A)
        """
        network = self._network
        area = network.tank_area[tanks]
        # By link and tank: 1 where the link runs into the tank, and -1 where it runs out.
        inward = (network.end[:, None] == tanks).astype(float) - (network.start[:, None] == tanks)
        link, tank = np.nonzero(inward)
        inflow_per_drop = inward[link, tank] * self.conductance[link]
        head_weights = self._linear.blank(len(tanks))
        np.add.at(head_weights, (self._start_row[link], tank), inflow_per_drop)
        np.add.at(head_weights, (self._end_row[link], tank), -inflow_per_drop)
        influence = self._linear.influences(head_weights.copy())

        tank_conductance = np.bincount(tank, np.abs(inflow_per_drop), len(tanks))
        backflow = tank_conductance - (head_weights * influence).sum(axis=0)
        fading = np.maximum(backflow / area, 1e-12)
        level_per_inflow = np.exp(-fading * seconds_after) * -np.expm1(-fading * seconds) / fading / area
        self._add_through_heads(effect, first_column, influence * level_per_inflow)

        # The compensating flow of a changed pipe that joins a tank goes straight into it.
        entry, tank = np.nonzero(inward[self._changed_link])
        direct = inward[self._changed_link[entry], tank] * self._compensation[entry] * level_per_inflow[tank]
        cells = (self._changes.change[entry], first_column + tank)
        np.add.at(effect, cells, np.clip(direct, -AMPLE_SLACK, AMPLE_SLACK))

    def flow_effects(self, value_of_flow: Floats) -> Floats:
        """What each change adds to the sum over links of their flow times its value."""
        network = self._network
        value_of_drop = value_of_flow * self.conductance
        value_of_head = np.bincount(network.start, value_of_drop, len(network.nodes))
        value_of_head -= np.bincount(network.end, value_of_drop, len(network.nodes))
        return self.head_effects(value_of_head[: network.junctions].astype(float), value_of_flow)

    def head_effects(self, value_of_head: Floats, value_of_own_flow: Floats | float = 0.0) -> Floats:
        """What each change adds to the sum over junctions of their head times its value."""
        head_weights = self._linear.blank(1)
        np.add.at(head_weights[:, 0], self._linear.place[: len(value_of_head)], value_of_head)
        influence = self._linear.influences(head_weights)[:, 0]
        value_across = influence[self._end_row] - influence[self._start_row] + value_of_own_flow
        by_entry = self._compensation * value_across[self._changed_link]
        return np.asarray(np.bincount(self._changes.change, by_entry), float)

    def _add_through_heads(self, effect: Singles, first_column: int, influence: Floats) -> None:
        ends = (self._start_row[self._changed_link], self._end_row[self._changed_link])
        add_effects(effect, first_column, influence, self._changes.change, ends, self._compensation)

    def _velocity_limits(self, limits: LimitArrays, column: Ints) -> _VelocityLimits:
        kind, element, bound = limits.only(column)
        link = self._pipe_of_link[element]
        slack_per_magnitude = limits.slack_per_value[column] / self._area[link]
        is_on_twin = link != element
        return _VelocityLimits(
            column=column,
            link=link,
            slack_per_flow=slack_per_magnitude * np.where(self._flow[link] < 0, -1.0, 1.0),
            slack_per_area=-slack_per_magnitude * bound,
            group=2 * (kind == LimitKind.MAX_VELOCITY) + is_on_twin,
        )

    def _add_own_velocity_effects(self, effect: Singles, first_column: int, limits: _VelocityLimits) -> None:
        """The heads do not tell of a changed pipe's own compensating flow and area."""
        for group in np.unique(limits.group):
            in_group = np.flatnonzero(limits.group == group)
            limit_of_link = np.full(len(self._flow), -1)
            limit_of_link[limits.link[in_group]] = in_group
            entry = np.flatnonzero(limit_of_link[self._changed_link] >= 0)
            link = self._changed_link[entry]
            limit = limit_of_link[link]

            new_area = self._changes.new_sizes.area[entry]
            own = limits.slack_per_flow[limit] * self._compensation[entry]
            own += limits.slack_per_area[limit] * (new_area - self._area[link])
            cells = (self._changes.change[entry], first_column + limits.column[limit])
            effect[cells] += np.where(new_area > 0, own, AMPLE_SLACK)  # an unbuilt pipe has no limit


def _with_twins(simulator: SizingSimulator, by_link: Floats) -> Floats:
    """Each twin's value added to that of the pipe beside it."""
    return np.asarray(np.bincount(simulator.pipe_of_link, by_link, len(by_link)), float)
