"""A job that is resumed after it has written a result: whether it goes on, and which result it gives."""

import math
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from headworks.optimizers.search.checkpoint import CheckpointStore, Finish, packed_history
from headworks.optimizers.search.record import HistoryPoint
from headworks.optimizers.search.sequence import SearchSequence
from headworks.simulators.arrays import Floats
from headworks.simulators.errors import InputError
from headworks.simulators.messages import assumption

from ..files.saved import load
from ..result import Result, with_note
from ..studies.keys import SearchKeys
from .front_files import SEEK_A_HIGH_SECOND_OBJECTIVE
from .record import ENDING_NOTES, finite, search_line

_CONVERGED = assumption(
    "The search had converged, so resuming it would spend nothing more.", "Another seed may do better."
)
_NO_GAIN = (
    "The resumed search found no better design that passes the checks, so the earlier design stays, with its "
    "tables and its report."
)


class Round:
    """One run of a job, which may go on from a finished earlier run. Make it before the first search."""

    def __init__(self, searches: SearchSequence, keys: SearchKeys, folder: Path | None) -> None:
        self._searches = searches
        self._settings = searches.settings  # as the study gives them; a job may raise its time limit
        self._has_default_budget = keys.time_limit is None and keys.max_simulations is None
        self.earlier: Result | None = None  # the result that this search last wrote
        self.why_no_further: str | None = None
        if not (store := self._settings.checkpoints):
            return
        if folder and store.rounds.last_result:
            with suppress(InputError):  # the user may have removed it
                saved = load(folder)
                # Another release may judge a design otherwise, so its verdict does not count.
                is_of_this_release = saved.record["versions"]["headworks"] == version("headworks")
                if is_of_this_release and _mark_of(saved) == store.rounds.last_result:
                    self.earlier = saved
        if finish := store.rounds.finish:
            self.why_no_further = self._obstacle(finish, store)
            if not self.why_no_further:
                store.begin_round()
        searches.count_earlier_rounds()

    def same_again(self) -> Result | None:
        """The earlier result, where the job cannot go on."""
        if self.earlier and self.why_no_further:
            return with_note(self.earlier, str(self.why_no_further))
        return None

    def concluded(self, result: Result, history: list[HistoryPoint]) -> Result:
        """The better of this result and the earlier one. `history` is that of the study's own design."""
        searches = self._searches
        if self.earlier and _is_worse(result, self.earlier):
            result = _with_search_of(result, self.earlier)
        if store := self._settings.checkpoints:
            store.rounds.last_result = _mark_of(result)
            if not searches.is_stopped:
                earlier_runs = store.rounds.earlier_finish.simulations if store.rounds.earlier_finish else 0
                store.rounds.finish = Finish(
                    searches.ending,
                    *_mark_of(result),
                    runs_to_check=searches.simulations - earlier_runs - searches.runs_searched,
                    history=packed_history(history),
                    time_limit=finite(self._settings.time_limit),
                    max_simulations=finite(self._settings.max_simulations),
                    had_default_budget=self._has_default_budget,
                )
            store.save()
        return result

    def _obstacle(self, finish: Finish, store: CheckpointStore) -> str | None:
        if finish.ending == "converged" and store.had_converged:
            return _CONVERGED
        settings = self._settings
        is_raised = {
            "time limit": settings.time_limit > (finish.time_limit or math.inf),
            "simulation limit": settings.max_simulations > (finish.max_simulations or math.inf),
        }
        if self._has_default_budget and finish.had_default_budget:
            is_raised["time limit"] = False  # a default may rest on a measured time, which varies
        least_runs = finish.simulations + finish.runs_to_check
        has_room = settings.seconds_left > 0 and settings.max_simulations > least_runs
        if has_room and is_raised.get(finish.ending, any(is_raised.values())):
            return None
        runs = max(least_runs, finish.max_simulations or 0)
        seconds = max(finish.seconds, finish.time_limit or 0)
        return assumption(
            "The budget is spent, so the search has not gone on.",
            f"For that, max_simulations must be above {runs:,.0f} and time_limit above {seconds:.0f} s, "
            "where each is given.",
        )


def _mark_of(result: Result) -> tuple[int, float]:
    return result._record["simulations"], result._record["seconds"]


def _is_worse(later: Result, earlier: Result) -> bool:
    """Whether the later result is worse than the earlier. Of two that are not feasible, neither is."""
    if not (later.feasible and earlier.feasible):
        return earlier.feasible
    # A zoning's objective is a benefit, even where the search for its front minimises a cost.
    sign = -1 if later._record["task"] == "zone" else 1
    if sign * later.objective > sign * earlier.objective:
        return True
    fronts = [_front_of(result) for result in (later, earlier)]
    if not len(fronts[1]):
        return False
    from pymoo.indicators.hv import HV  # pymoo is slow to import

    hypervolume = HV(np.vstack(fronts).max(axis=0))
    return not len(fronts[0]) or bool(hypervolume(fronts[0]) < hypervolume(fronts[1]))


def _front_of(result: Result) -> Floats:
    """The two objectives of each row, the cheapest first. Lower is better in both."""
    table = result._tables.get("front")
    if table is None or table.empty:
        return np.empty((0, 2))
    second_sign = -1 if result._record["task"] in SEEK_A_HIGH_SECOND_OBJECTIVE else 1
    return np.asarray(table.iloc[:, 1:3] * [1, second_sign], float)


def _with_search_of(later: Result, earlier: Result) -> Result:
    """The earlier design, with the budget, the ending and the history of the later search."""
    spent = {key: later._record[key] for key in ("simulations", "seconds", "ending")}
    notes = [note for note in earlier.notes if note not in (_NO_GAIN, *ENDING_NOTES.values())]
    notes += [note for note in later.notes if note in ENDING_NOTES.values()]
    record: dict[str, Any] = earlier.record | spent | {"notes": [*notes, _NO_GAIN]}
    record["study"]["search"] = later.record["study"]["search"]
    history = {name: table for name, table in later.tables.items() if name == "history"}
    label, line = search_line(record)
    summary = tuple((name, line if name == label else text) for name, text in earlier._summary)
    return replace(earlier, _record=record, _tables=earlier.tables | history, _summary=summary)
