"""Fires and outages that happen one at a time, run in EPANET on one open model."""

from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple, Self

from .engine import Detail
from .engines import engine_for
from .loading import Loading
from .model import Model
from .run import Run


class Event(NamedTuple):
    """A fire, a link out of service, or both. The ID of a part that it lacks is empty."""

    hydrant: str = ""
    flow: float = 0.0  # m3/s
    closed: str = ""

    @property
    def words(self) -> str:
        fire = [f"fire at {self.hydrant}"] if self.hydrant else []
        outage = [f"{self.closed} closed"] if self.closed else []
        return ", ".join(fire + outage)

    def added_to(self, loading: Loading) -> Loading:
        return replace(
            loading,
            extra_demand=((self.hydrant, self.flow),) if self.hydrant else (),
            closed=(self.closed,) if self.closed else (),
        )


class EventEngine:
    """Runs events on one open model. Each run equals that of a new engine with the event in its loading."""

    def __init__(self, model: Model, loading: Loading) -> None:
        """If any event is a fire, the loading must hold a fire of zero flow, to make it demand-driven."""
        self._model = model
        self._loading = loading
        self._engine = engine_for(model, loading)
        self.runs = 1
        self.undisturbed = self.last_run = self._engine.run(Detail.DEMANDS)
        if self._engine.moment:  # no event changes the run up to its start
            self._engine.start_from(self._engine.moment)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.close()

    def run(self, event: Event, detail: Detail = Detail.HEADS) -> Run:
        self.runs += 1
        self.last_run = self._run(event, detail)
        return self.last_run

    def _run(self, event: Event, detail: Detail) -> Run:
        engine = self._engine
        network = engine.network
        with ExitStack() as undo:
            if event.closed:
                link = network.link_index[event.closed]
                if network.is_controlled[link] or not network.is_pipe[link]:
                    return self._run_in_new_engine(event, detail)
                undo.enter_context(engine.shut([link]))
            if event.hydrant:
                hydrant = network.node_index[event.hydrant]
                undo.enter_context(engine.fire(hydrant, event.flow))
            return engine.run(detail)

    def _run_in_new_engine(self, event: Event, detail: Detail) -> Run:
        """Run the outage of a pump, valve or controlled pipe, whose changed controls cannot be restored."""
        with engine_for(self._model, event.added_to(self._loading)) as engine:
            if self._engine.moment:
                engine.start_from(self._engine.moment)
            return engine.run(detail)
