"""The integer program over the tanks' balance.

Each set of pumps is in one state at the start of each period, and may switch once within it, to its state at
the start of the next. So whole numbers choose the states, and shares of the period choose the times:

    minimise    the cost of each state x its share  +  each demand charge x its peak
                +  a price on each shortfall
    subject to  level at the end of a period = level at its start + the rise of each state x its share
                                               + what the levels themselves change - what a full tank refuses
                a state has a share before the switch only if the period begins in it, and one after the
                switch only if the next does
                the limits on levels, at the switches too, and on pressures, starts, times on and off,
                the water spilled and delivered, and the time for which pumps work wrongly

Sets are made whole one after another, each with the others still free to blend their states.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ...algorithms.linear_program import PLAIN_BRANCH_AND_BOUND, LinearProgram, Term
from ...search.problem import FAILED_SCORE, Design, Scored
from ..limits import LEVEL_PER_HEAD
from ..timetables import Grid
from .model import BalanceModel
from .trials import Trials


@dataclass(frozen=True)
class IntegerPrograms:
    """This stage builds each program around the schedule of the one before, and ends on the best of them."""

    margins: tuple[float, ...]  # one for each program. The last only moves the switches.
    best: Scored | None = None

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "IntegerPrograms | None"]:
        proposal = self._proposal(trials, current.design, random)
        known = [scored for scored in (self.best, proposal) if scored]
        best = min(known, key=lambda scored: trials.merit(scored.score), default=None)
        if len(self.margins) == 1:
            return best or current, None
        return proposal or current, replace(self, margins=self.margins[1:], best=best)

    def _proposal(self, trials: Trials, design: Design, random: np.random.Generator) -> Scored | None:
        timetables = trials.timetables
        reference = trials.reference(design)
        if reference is None:  # with every pump on, EPANET has the best chance to solve
            design = timetables.nearest_design(np.ones_like(timetables.grid_of(design)))
            reference = trials.reference(design)
        if reference is None:
            return None
        model = BalanceModel(trials, timetables.grid_of(design), reference)
        order = random.permutation(len(model.sets)).tolist()
        grid = BalanceProgram(trials, model, self.margins[0]).solve(order, len(self.margins) > 1)
        if grid is None:
            return None
        grid = nudged = trials.pumps.dealt(grid)
        for _ in range(trials.parameters.most_tries):  # a minute can decide if EPANET balances a hard step
            if judged := trials.judged(timetables.nearest_design(nudged)):
                return judged.scored
            nudged = np.array([np.roll(row, random.integers(-1, 2)) for row in nudged])
        return Scored(timetables.nearest_design(grid), FAILED_SCORE)


class BalanceProgram:
    """Costs are in hundredths of a typical bill.

    `margin` is the share of a tank's range that is left unused at either end, for the model's errors.
    """

    def __init__(self, trials: Trials, model: BalanceModel, margin: float) -> None:
        self._problem = trials.problem
        self._timetables = trials.timetables
        self._model = model
        self._may_fill = trials.pumps.may_fill
        self._parameters = parameters = trials.parameters
        self._program = program = LinearProgram(
            trials.evaluator,
            mip_max_nodes=parameters.most_nodes,
            mip_abs_gap=100 * parameters.gap,
            **PLAIN_BRANCH_AND_BOUND | {"mip_heuristic_run_rens": True},
        )
        self._scale = trials.typical_bill / 100
        self._shortfall_price = trials.shortfall_price / self._scale

        # For each set, the shares are by period, side of the switch and state; `begins_in` has no side.
        self._share = []
        self._begins_in = []
        for set_number in range(len(model.sets)):
            cost = np.array([period.by_state[set_number].cost for period in model.periods])
            self._share.append(program.columns(np.stack([cost / self._scale] * 2, axis=1), most=1.0))
            self._begins_in.append(program.columns(np.zeros(cost.shape), most=1.0))
            self._add_states(set_number)
            self._add_starts(set_number)
        self._level = program.columns(
            np.zeros((len(model.periods) + 1, len(self._problem.network.tanks))), -np.inf
        )
        self._add_balance()
        self._add_level_limits(margin)
        self._add_service_limits()
        self._add_totals(trials.simulator.meter.most_amounts)
        prices = self._problem.prices
        is_charged = prices.is_charged(self._timetables.slot * np.arange(self._timetables.slots + 1))
        for price, by_slot in zip(prices.peak_prices.tolist(), is_charged.T, strict=True):
            self._add_peak(price, by_slot)

    def solve(self, order: Sequence[int], is_free: bool) -> Grid | None:
        """Make the sets whole in this order. Unless they are free, they only move their switches a period."""
        model = self._model
        program = self._program
        if not is_free:
            at_starts = model.grid[:, [period.first_slot for period in model.periods]]
            for pump_set, begins_in in zip(model.sets, self._begins_in, strict=True):
                as_before = np.eye(len(pump_set.states))[pump_set.states_in(at_starts)]
                nearby = np.max([np.roll(as_before, shift, axis=0) for shift in (-1, 0, 1)], axis=0)
                program.set_bounds(begins_in, 0.0, nearby)
        solution = None
        for number in order:
            columns = self._begins_in[number]
            program.make_whole(columns)
            if (solution := program.solve()) is None:
                return None
            program.set_bounds(columns, solution[columns].round(), solution[columns].round())
        return None if solution is None else self._grid_of(solution)

    def _grid_of(self, solution: Floats) -> Grid:
        """Turn a solution into a grid, with each switch at the nearest slot."""
        grid = np.zeros_like(self._model.grid)
        for pump_set, share, begins_in in zip(self._model.sets, self._share, self._begins_in, strict=True):
            states = solution[begins_in].argmax(axis=1)
            for number, period in enumerate(self._model.periods):
                state = states[number]
                following = states[(number + 1) % len(states)]
                switch = period.first_slot + round(solution[share[number, 0, state]] * period.slots)
                end = period.first_slot + period.slots
                grid[pump_set.pumps, period.first_slot : switch] = pump_set.states[state][:, None]
                grid[pump_set.pumps, switch:end] = pump_set.states[following][:, None]
        return grid

    def _add_states(self, set_number: int) -> None:
        program = self._program
        begins_in = self._begins_in[set_number]
        ends_in = np.roll(begins_in, -1, axis=0)
        for period, shares, first, last in zip(
            self._model.periods, self._share[set_number], begins_in, ends_in, strict=True
        ):
            program.row([(shares, 1.0)], 1.0, 1.0)
            program.row([(first, 1.0)], 1.0, 1.0)
            for state, (before, after) in enumerate(shares.T):
                program.row([(before, 1.0), (first[state], -1.0)], most=0.0)
                program.row([(after, 1.0), (last[state], -float(period.slots > 1))], most=0.0)

    def _add_starts(self, set_number: int) -> None:
        """Limit the starts, which twins share."""
        pump_set = self._model.sets[set_number]
        for twins in pump_set.twins:
            starts = [
                self._starts_of(self._begins_in[set_number], pump_set.states[:, pump] > 0) for pump in twins
            ]
            self._program.row([(starts, 1.0)], most=len(twins) * self._timetables.limits.max_starts)

    def _starts_of(self, begins_in: Ints, is_on_by_state: Flags) -> Ints:
        """Add one pump's starts by period, with its least times on and off, and return their columns."""
        program = self._program
        is_on = is_on_by_state.astype(float)
        periods = len(begins_in)
        least_off, least_on = (
            slots // self._model.periods[0].slots for slots in self._timetables.least_slots
        )
        starts = program.columns(np.full(periods, 100 * self._parameters.switch_price), most=1.0)
        for now in range(periods):
            program.row([(starts[now], 1.0), (begins_in[now], -is_on), (begins_in[now - 1], is_on)], 0.0)
            if 1 < least_on < periods:  # a pump that has lately started still runs
                program.row([(starts[now - np.arange(least_on)], 1.0), (begins_in[now], -is_on)], most=0.0)
            if 1 < least_off < periods:  # a pump that has lately run does not start
                lately = starts[now - np.arange(least_off)]
                program.row([(lately, 1.0), (begins_in[now - least_off], is_on)], most=1.0)
        return starts

    def _add_balance(self) -> None:
        program = self._program
        network = self._problem.network
        level = self._level
        first_level = network.first_level[network.tanks]
        program.set_bounds(level[0], first_level, first_level)
        refusal_price = np.where(self._may_fill, 0.0, self._shortfall_price)
        for number, period in enumerate(self._model.periods):
            for tank in range(len(network.tanks)):
                by_level = period.by_level.rise[:, tank]
                terms: list[Term] = [
                    (level[number + 1, tank], 1.0),
                    (level[number, tank], -1.0),
                    (level[number : number + 2], -by_level / 2),
                    (program.columns(refusal_price[tank]), 1.0),
                ]
                for share, change in zip(self._share, period.by_state, strict=True):
                    terms.append((share[number], -change.rise[:, tank]))
                rise = period.base.rise[tank] - by_level @ period.level
                program.row(terms, rise, rise)

    def _add_level_limits(self, margin: float) -> None:
        network = self._problem.network
        limits = self._problem.limits.tanks
        top = network.max_level[network.tanks]
        room = margin * (top - network.min_level[network.tanks])
        # A tank that begins at its reserve can have no margin.
        least = np.minimum(self._problem.limits.least_levels + room, network.first_level[network.tanks])
        most = np.where(self._may_fill, top, top - room)
        self._program.set_bounds(self._level[1:], -np.inf, most)
        for tank in range(len(top)):
            self._add_soft_row([(self._level[-1, tank], 1.0)], limits.least_at_end[tank])
            for number, period in enumerate(self._model.periods):
                self._add_soft_row([(self._level[number + 1, tank], 1.0)], least[tank])
                if period.slots == 1 or not number:
                    continue
                # The level must also hold at the switch of the set that matters most to this tank.
                set_number = int(np.argmax([np.ptp(change.rise[:, tank]) for change in period.by_state]))
                columns = np.append(self._level[number, tank], self._share[set_number][number, 0])
                weights = np.append(1.0, period.base.rise[tank] + period.by_state[set_number].rise[:, tank])
                self._add_soft_row([(columns, weights)], least[tank])
                if not self._may_fill[tank]:
                    self._add_soft_row([(columns, -weights)], -most[tank])

    def _add_soft_row(self, terms: list[Term], least: float) -> None:
        """Add a row in metres of level, which may be missed at a price."""
        self._program.row([*terms, (self._program.columns(self._shortfall_price), 1.0)], least)

    def _add_service_limits(self) -> None:
        """The limits on pressures and velocities must hold at both ends of each period."""
        program = self._program
        periods = self._model.periods
        for number, period in enumerate(periods):
            ends = [(number, number), (number + 1, (number + (period.slots > 1)) % len(periods))]
            for limit, slack in enumerate(period.base.slack):
                shortfall = program.columns(self._shortfall_price * LEVEL_PER_HEAD)
                by_level = period.by_level.slack[:, limit]
                for of_level, of_state in ends:
                    terms: list[Term] = [(shortfall, 1.0), (self._level[of_level], by_level)]
                    for begins_in, change in zip(self._begins_in, period.by_state, strict=True):
                        terms.append((begins_in[of_state], change.slack[:, limit]))
                    program.row(terms, by_level @ period.level - slack)

    def _add_totals(self, most_amounts: Floats) -> None:
        periods = self._model.periods
        for total, most in enumerate(most_amounts):
            terms: list[Term] = []
            for number, period in enumerate(periods):
                for share, change in zip(self._share, period.by_state, strict=True):
                    terms.append((share[number], -change.amounts[:, total]))
            if any(np.any(weights) for _, weights in terms):
                self._add_soft_row(terms, sum(period.base.amounts[total] for period in periods) - most)

    def _add_peak(self, price: float, is_charged: Flags) -> None:
        """Add a demand charge. A state that is not charged must stay outside the charge's window."""
        peak = self._program.columns(price / self._scale)
        periods = self._model.periods
        for number, period in enumerate(periods):
            inside = np.flatnonzero(is_charged[period.first_slot : period.first_slot + period.slots])
            if not len(inside):
                continue
            following = (number + 1) % len(periods)
            opens = inside[0] > 0
            terms: list[Term] = [(peak, 1.0)]
            for begins_in, change in zip(self._begins_in, period.by_state, strict=True):
                terms.append((begins_in[following if opens else number], -change.power))
            self._program.row(terms, float(period.base.power))
            if opens or not is_charged[periods[following].first_slot]:
                side, free_slots = (0, inside[0]) if opens else (1, period.slots - 1 - inside[-1])
                for share in self._share:
                    self._add_soft_row([(share[number, side], -1.0)], -free_slots / period.slots)
