"""Runs of one design under several loadings, in which a later run reuses what it can of an earlier one."""

from collections.abc import Sequence
from dataclasses import replace

from .engine import Detail
from .engines import engine_for, engines_for
from .loading import Loading
from .model import Model
from .repeating import RepeatingEngine
from .run import Run


class RelatedRuns:
    """An open engine for each loading. They must be run in order, and all with the same pipes."""

    def __init__(self, model: Model, loadings: Sequence[Loading]) -> None:
        network = model.network
        loadings = [
            replace(loading, duration=network.duration if loading.duration is None else loading.duration)
            for loading in loadings
        ]
        # For each loading, the number of the earlier one that it builds on.
        self._source = [
            _source_of(loading, loadings[:number], model) for number, loading in enumerate(loadings)
        ]
        pairs = list(zip(loadings, self._source, strict=True))
        apart = iter(engines_for(model, [loading for loading, source in pairs if source is None]))
        self.engines = [next(apart) if source is None else engine_for(model, one) for one, source in pairs]

    def run(self, earlier: Sequence[Run], detail: Detail) -> Run:
        """Run the next loading, given the runs of all the loadings before it."""
        engine = self.engines[len(earlier)]
        number = self._source[len(earlier)]
        if number is None:
            return engine.run(detail)
        source = earlier[number]
        if source.fault_code:
            return source
        if isinstance(engine, RepeatingEngine):
            return engine.run_on(source, _detail_of(source))
        if engine.loading.start:
            engine.start_from(source.moment(engine.loading.start))
        elif not source.times[0] and _detail_of(source) >= detail:  # no warm-up has been left out
            return source
        return engine.run(detail)


def _source_of(loading: Loading, earlier: Sequence[Loading], model: Model) -> int | None:
    """The number of an earlier loading that this one repeats, starts within, or equals but for warm-up."""
    lead_in = loading.lead_in(model.network)
    for number, other in enumerate(earlier):
        if lead_in:
            is_source = replace(other, duration=loading.start) == lead_in and loading.start <= (
                other.duration or 0
            )
        elif loading.repeats:
            is_source = other == replace(loading, repeats=False)
        else:
            is_source = not loading.start and replace(other, warms_up=False) == loading
        if is_source:
            return number
    return None


def _detail_of(run: Run) -> Detail:
    return Detail.DEMANDS if run.demand.shape[1] else Detail(bool(run.flow.shape[1]))
