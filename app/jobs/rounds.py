"""A job that is resumed after it has written a result: whether it goes on, and which result it gives."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from headworks.optimizers.search.checkpoint import CheckpointStore, Finish, packed_history
from headworks.optimizers.search.record import HistoryPoint
from headworks.optimizers.search.sequence import SearchSequence
from headworks.simulators.errors import InputError

from ..files.saved import load_result
from ..result import Result
from ..studies.keys import SearchKeys
from .record import ENDING_NOTES, finite, search_line

_CONVERGED = "The search had converged, so resuming it would spend nothing more. Another seed may do better."
_NO_GAIN = (
    "The resumed search found no better design that passes the checks, so the earlier design stays, with its "
    "tables and its report."
)


class Round:
    """This run of a job. Make it before the first search."""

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
                saved = load_result(folder)
                self.earlier = saved if _mark_of(saved) == store.rounds.last_result else None
        if finish := store.rounds.finish:
            self.why_no_further = self._obstacle(finish, store)
            if not self.why_no_further:
                store.begin_round()
        searches.count_earlier_rounds()

    def same_again(self) -> Result | None:
        """The earlier result, where the job cannot go on."""
        if self.earlier and self.why_no_further:
            return replace(
                self.earlier,
                _record=self.earlier.record | {"notes": [*self.earlier.notes, self.why_no_further]},
            )
        return None

    def concluded(self, result: Result, history: list[HistoryPoint]) -> Result:
        """The better of this result and the earlier one. `history` is that of the study's own design."""
        if self.earlier and _rank(self.earlier) < _rank(result):
            result = _with_search_of(result, self.earlier)
        if store := self._settings.checkpoints:
            store.rounds.last_result = _mark_of(result)
            if not self._searches.is_stopped:
                store.rounds.finish = Finish(
                    self._searches.ending,
                    *_mark_of(result),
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
        has_room = settings.seconds_left > 0 and settings.max_simulations > finish.simulations
        if has_room and is_raised.get(finish.ending, any(is_raised.values())):
            return None
        return (
            f"The budget is spent: the search had finished after {finish.simulations:,} simulations and "
            f"{finish.seconds:.0f} s. To go on, resume it with a larger max_simulations or time_limit."
        )


def _mark_of(result: Result) -> tuple[int, float]:
    return result._record["simulations"], result._record["seconds"]


def _rank(result: Result) -> tuple[bool, float]:
    """Lower is better. Designs that fail are alike, since their objective says nothing of their faults."""
    is_a_benefit = result._record["task"] == "zone"  # even of a front, whose search minimises a cost
    objective = -result.objective if is_a_benefit else result.objective
    return not result.feasible, objective if result.feasible else 0.0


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
