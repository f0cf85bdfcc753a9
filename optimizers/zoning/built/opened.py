"""A plan is written into the model, which is opened anew because nodes cannot be added between runs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from headworks.simulators.arrays import Floats, Singles
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.headloss import GRAVITY
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Moment, Run
from headworks.simulators.epanet.valves import with_valves
from headworks.simulators.inp.document import Document

from ...service.baseline import AlignedRun
from ..plan import Plan
from ..problem import ZoningProblem


class OpenedPlan:
    """The open model can also run a `plan` with other settings of the same valves, or more closures."""

    def __init__(self, problem: ZoningProblem, plan: Plan) -> None:
        self.problem = problem
        self.plan = plan
        self._written = plan
        self._was_reset = False
        document, self.valve_names = self._document()
        self.model = problem.model.with_document(document)
        today = problem.model.network
        network = self.model.network
        # Where this model has each of today's nodes and links, and each of the plan's valves.
        self.nodes = np.array([network.node_index[name] for name in today.nodes])
        self.links = np.array([network.link_index[name] for name in today.links])
        self.valve_links = np.array([network.link_index[name] for name in self.valve_names], np.int64)
        self._engines: dict[Loading, Engine] = {}

    def close(self) -> None:
        for engine in self._engines.values():
            engine.close()

    def can_run(self, plan: Plan) -> bool:
        """Whether the plan is the written one, with at most some more plain pipes closed."""
        network = self.problem.model.network
        more = list(set(plan.closed) - set(self._written.closed))
        has_all = plan.valves == self._written.valves and set(self._written.closed) <= set(plan.closed)
        return has_all and bool((network.is_pipe & ~network.is_controlled)[more].all())

    def as_it_stands(self) -> Model:
        """The model with the present plan written in, for an analysis that opens a model of its own."""
        if self.plan == self._written:
            return self.model
        document, _ = self._document()
        return replace(self.model, document=document)

    def _document(self) -> tuple[Document, list[str]]:
        problem = self.problem
        return with_valves(
            problem.model, self.plan.closed, self.plan.valves, problem.night, problem.valve_loss
        )

    def run(self, detail: Detail) -> AlignedRun:
        """Run the plan under the model's own loading."""
        with self.engine(self.problem.base.case.loading) as engine:
            return AlignedRun(engine.run(detail), self.nodes, self.links)

    def head_drops(self, head: Floats | Singles) -> Floats:
        """The head that each valve takes off, for each row of heads at this model's nodes."""
        network = self.model.network
        upstream = head[:, network.start[self.valve_links]]
        downstream = head[:, network.end[self.valve_links]]
        return np.asarray(np.maximum(upstream - downstream, 0))

    def head_in_hand(self, head: Floats | Singles, flow: Floats | Singles) -> Floats:
        """The head that each valve takes off beyond what it would lose if it stood wide open."""
        network = self.model.network
        speed = flow[:, self.valve_links] / (np.pi / 4 * network.diameter[self.valve_links] ** 2)
        open_loss = network.minor_loss[self.valve_links] * speed**2 / (2 * GRAVITY)
        return np.asarray(np.maximum(self.head_drops(head) - open_loss, 0))

    @contextmanager
    def engine(self, loading: Loading, day: Run | None = None) -> Iterator[Engine]:
        """Given the day, it starts from its tank levels, with each valve at the lower of its two settings."""
        if loading not in self._engines:
            self._engines[loading] = Engine(self.model, loading)
        engine = self._engines[loading]
        if day is not None and loading.start:
            engine.start_from(self._moment(loading.start, day))
        self._was_reset |= self.plan.valves != self._written.valves
        if day is not None or self._was_reset:  # else it runs just as it is written
            self._set(engine, at_lower_setting=day is not None)
        with ExitStack() as undo:
            if self.plan.closed != self._written.closed:
                more = self.links[np.setdiff1d(self.plan.closed, self._written.closed).astype(int)]
                undo.enter_context(engine.shut(more.tolist()))
            yield engine

    def _moment(self, time: float, day: Run) -> Moment:
        """At a time that the run does not reach, today's tank levels and link states stand in."""
        moment = day.moment(time)
        today = self.problem.service.today
        if today is None or day.times[0] <= time <= day.times[-1]:
            return moment
        stand_in = today.moment(time)
        level = moment.level.copy()
        state = moment.state.copy()
        setting = moment.setting.copy()
        level[self.nodes] = stand_in.level
        switches = self.links[today.network.switches]
        is_kept = np.isin(switches, day.network.switches)  # a closed check valve becomes a plain pipe
        places = np.searchsorted(day.network.switches, switches[is_kept])
        state[places] = stand_in.state[is_kept]
        setting[places] = stand_in.setting[is_kept]
        return Moment(level, state, setting)

    def _set(self, engine: Engine, at_lower_setting: bool) -> None:
        network = self.model.network
        night = self.problem.night
        starts_at_night = night is not None and night.holds(network.clock_start)
        control_settings = []
        for link, valve in zip(self.valve_links.tolist(), self.plan.valves, strict=True):
            by_day = float(valve.day / network.pressure_unit)
            by_night = float(valve.night / network.pressure_unit)
            if at_lower_setting:
                by_day = by_night = min(by_day, by_night)
            if network.links[link] not in engine.loading.closed:
                engine.set_setting(link, by_night if starts_at_night else by_day)
            control_settings += [by_night, by_day]
        if night and not engine.loading.closed:
            engine.set_last_controls(control_settings)
