"""Chooses the kind of engine that a loading needs."""

from collections.abc import Iterable

from .engine import Detail, Engine, LeadIn
from .isolation import IsolatingEngine
from .loading import Loading
from .model import Model
from .repeating import RepeatingEngine
from .run import Run


def engine_for(model: Model, loading: Loading, lead_in: LeadIn | None = None) -> Engine:
    if loading.repeats:
        return RepeatingEngine(model, loading)
    if loading.allows_isolation:
        return IsolatingEngine(model, loading, lead_in)
    return Engine(model, loading, lead_in)


def engines_for(model: Model, loadings: Iterable[Loading]) -> list[Engine]:
    """An engine for each loading. Engines that start at the same time share the run up to that time."""
    lead_ins: dict[Loading, LeadIn] = {}
    engines = []
    for loading in loadings:
        earlier = loading.lead_in(model.network)
        shared = lead_ins.setdefault(earlier, LeadIn(model, earlier)) if earlier else None
        engines.append(engine_for(model, loading, shared))
    return engines


def run_within(model: Model, loading: Loading, earlier: Run) -> Run:
    """A run with demands that starts from the tank levels and link states that the earlier run has then."""
    with Engine(model, loading) as engine:
        if loading.start:
            engine.start_from(earlier.moment(loading.start))
        return engine.run(Detail.DEMANDS)
