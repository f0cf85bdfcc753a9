"""Fires and outages that happen one at a time, run in EPANET on one open model."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import NamedTuple, Self

from .engine import Detail, Engine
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


def run_event(
    engine: Engine, event: Event, detail: Detail, opened: Callable[[Loading], AbstractContextManager[Engine]]
) -> Run:
    """Run one event, and leave the engine as it was.

    The outage of a pump, valve or controlled pipe changes controls, which cannot be restored. It runs in the
    engine that `opened` gives for its loading.
    """
    network = engine.network
    with ExitStack() as undo:
        if event.closed:
            link = network.link_index[event.closed]
            if network.is_controlled[link] or not network.is_pipe[link]:
                return undo.enter_context(opened(event.added_to(engine.loading))).run(detail)
            undo.enter_context(engine.shut([link]))
        if event.hydrant:
            undo.enter_context(engine.fire(network.node_index[event.hydrant], event.flow))
        return engine.run(detail)


class EventEngine:
    """Runs events on one open model. Each run equals that of a new engine with the event in its loading."""

    def __init__(self, model: Model, loading: Loading) -> None:
        """If any event is a fire, the loading must hold a fire of zero flow, to make it demand-driven."""
        self._model = model
        self._engine = engine_for(model, loading)
        self.undisturbed = self.last_run = self._engine.run(Detail.DEMANDS)
        if self._engine.moment:  # no event changes the run up to its start
            self._engine.start_from(self._engine.moment)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.close()

    def run(self, event: Event, detail: Detail = Detail.HEADS) -> Run:
        self.last_run = run_event(self._engine, event, detail, self._opened)
        return self.last_run

    def _opened(self, loading: Loading) -> Engine:
        engine = engine_for(self._model, loading)
        if self._engine.moment:
            engine.start_from(self._engine.moment)
        return engine
