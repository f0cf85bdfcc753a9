"""Chooses the kind of engine that a loading needs."""

from collections.abc import Iterable

from .engine import Engine, LeadIn
from .isolation import IsolatingEngine
from .loading import Loading
from .model import Model
from .repeating import RepeatingEngine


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
