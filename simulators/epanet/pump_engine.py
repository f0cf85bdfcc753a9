"""Engines for pump schedules: one for whole runs, and one for single moments."""

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..run_count import count_runs
from . import codes, duty, native
from .engine import Detail, Engine
from .kinds import STATE_CLOSED
from .later_start import INSIDE_TANK
from .loading import Loading
from .model import Model
from .pump_followers import CLOSED, OPEN, Follower
from .run import Moment, Run
from .toolkit import Control

NEVER = 10**9  # seconds; the time of a timer that is not in use
_MOST_FIGURES = 40_000_000  # the most numbers that one run may keep


class PumpRun(NamedTuple):
    run: Run  # with every step
    power: Floats  # kW, by step and pump of the network

    @property
    def speed(self) -> Floats:
        """Each pump's speed at each step. A pump that is on has a speed even while it cannot deliver."""
        network = self.run.network
        columns = np.searchsorted(network.switches, network.pumps)
        # A pump that the file closes keeps its setting, so its state must tell.
        return np.where(self.run.state[:, columns] == STATE_CLOSED, 0.0, self.run.setting[:, columns])

    @property
    def speed_delivering(self) -> Floats:
        """Each pump's speed at each step, or 0 while it delivers nothing. The run must hold the flows."""
        return np.where(self.run.flow[:, self.run.network.pumps] > duty.TRICKLE, self.speed, 0.0)


class PumpEngine(Engine):
    """An engine that keeps every step from time 0 on, with the power of the pumps."""

    def __init__(
        self, model: Model, loading: Loading, step: int | None = None, most_steps: int | None = None
    ) -> None:
        """`step` is the longest hydraulic step. A run that needs more than `most_steps` is given up."""
        super().__init__(model, replace(loading, warms_up=False))
        if step is not None and step < self.network.hydraulic_step:
            self.project.set_seconds(codes.HYDSTEP, step)
        self._most_steps = most_steps
        self._usual_steps = self.duration // self.project.seconds(codes.HYDSTEP) + 1
        self._first_timer = self.project.count(codes.CONTROLCOUNT) + 1
        self._timer_links: list[int] = []
        self._timer_times = np.empty(0, np.int64)
        self._timer_speeds = np.empty(0)
        self._levels = np.empty(0)

    def add_timers(self, pumps: Ints, count: int) -> None:
        """Add `count` timer controls for each of these links, which `set_timers` then sets."""
        self._timer_links = np.repeat(pumps, count).tolist()
        for link in self._timer_links:
            timer = Control(codes.TIMER, link + 1, 0.0, 0, float(NEVER))
            self.project.call("EN_addcontrol", *timer, ctypes.byref(ctypes.c_int()))
        self._timer_times = np.full(len(self._timer_links), NEVER)
        self._timer_speeds = np.zeros(len(self._timer_links))

    def set_timers(self, times: Ints, speeds: Floats) -> None:
        """Set the times and speeds of the timers, which are by pump and timer. Only changes are sent."""
        times = times.ravel()
        speeds = speeds.ravel()
        for timer in np.flatnonzero((times != self._timer_times) | (speeds != self._timer_speeds)).tolist():
            link = self._timer_links[timer]
            control = Control(codes.TIMER, link + 1, float(speeds[timer]), 0, float(times[timer]))
            self.project.set_control(self._first_timer + timer, control)
        self._timer_times = times
        self._timer_speeds = speeds

    def set_last_rules(self, levels: Floats) -> None:
        """Set the level in the last premise of each of the file's last rules, in the file's units."""
        first_rule = self.project.count(codes.RULECOUNT) - len(levels) + 1
        is_new = levels != self._levels if len(self._levels) else np.ones(len(levels), bool)
        for place in np.flatnonzero(is_new).tolist():
            premises, *_ = self.project.get("EN_getrule", "iiid", first_rule + place)
            self.project.call("EN_setpremisevalue", first_rule + place, premises, float(levels[place]))
        self._levels = levels

    def pump_run(self, detail: Detail = Detail.HEADS) -> PumpRun:
        count_runs()
        network = self.network
        width = self._widths[detail]
        room = self._most_steps or max(min(_MOST_FIGURES // width, 2 * self.duration), 3 * self._usual_steps)
        table = np.empty((room, width))
        times = np.empty(room, np.int64)
        cut_off = np.empty((room, len(network.nodes)), np.bool_)
        power = np.empty((room, len(network.pumps)))
        totals = (self._no_tank_errors.copy(), self._no_energy.copy())
        rows, fault, fault_time, marks = native.run(*self._setup, 0, table, times, cut_off, *totals, power)
        if fault == native.OUT_OF_ROOM:
            fault_time = int(times[-1])
        steps = (table[:rows], times[:rows], cut_off[:rows])
        return PumpRun(Run(network, *steps, *totals, self.duration, fault, fault_time, marks), power[:rows])


class SwitchedEngine(Engine):
    """An engine whose caller switches the pumps. The links that follow a pump are switched with it."""

    def __init__(self, model: Model, loading: Loading, followers: Sequence[Follower] = ()) -> None:
        super().__init__(model, loading)
        self._followers = followers

    def set_pumps(self, pumps: Ints, speeds: Floats) -> None:
        index = self.network.link_index
        speed_of = dict(zip(pumps.tolist(), speeds.tolist(), strict=True))
        for pump, speed in speed_of.items():
            if self._device_starts.get(pump) != (speed > 0, speed):
                self.set_device(pump, speed > 0, speed)
        for follower in self._followers:
            state = follower.state(any(speed_of[index[pump]] for pump in follower.pumps))
            setting = np.nan if state in (OPEN, CLOSED) else float(state)
            self.set_device(index[follower.link], state != CLOSED, setting)


class MomentEngine(SwitchedEngine):
    """An engine for steady runs at any time of the patterns, with given levels and pumps and no controls."""

    def __init__(self, model: Model, loading: Loading, followers: Sequence[Follower] = ()) -> None:
        super().__init__(model, replace(loading, duration=0.0, warms_up=False), followers)
        self.drop_controls()
        self.go_on_if_unbalanced()
        self._pattern_start = self.project.seconds(codes.PATTERNSTART)

    def go_to(self, time: int, moment: Moment) -> None:
        self.project.set_seconds(codes.PATTERNSTART, self._pattern_start + time)
        self.start_from(moment)

    def run_with(self, pumps: Ints, speeds: Floats) -> Run:
        """A steady run with these pump speeds. It counts as an hour, so its kWh equal the pumps' kW."""
        self.set_pumps(pumps, speeds)
        return self.run(Detail.DEMANDS)

    def runs_from(self, pumps: Ints, speeds: Floats, levels: Floats) -> PumpRun:
        """A steady run for each row of tank levels, given as the steps of one run. They start warm."""
        network = self.network
        first = self.run_with(pumps, speeds)
        tanks = network.tanks
        inside = np.clip(
            levels, network.min_level[tanks] + INSIDE_TANK, network.max_level[tanks] - INSIDE_TANK
        )
        table = np.empty((len(levels), self._widths[Detail.DEMANDS]))
        cut_off = np.zeros((len(levels), len(network.nodes)), np.bool_)
        power = np.zeros((len(levels), len(network.pumps)))
        self.start_warm(not first.fault_code)
        native.run_from_levels(
            self._api, tuple(self._setup), tanks, inside / network.units.length.si, table, cut_off, power
        )
        self.start_warm(False)
        times = np.zeros(len(levels), np.int64)
        return PumpRun(
            replace(first, table=table, times=times, cut_off=cut_off, cut_off_count=int(cut_off.sum())), power
        )
