"""What every job records of its run: the head of result.json, the history, and the summary's last lines."""

import math
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import pandas as pd
from pydantic import BaseModel

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.problem import FAILED
from headworks.optimizers.search.record import Ending
from headworks.optimizers.search.sequence import SearchSequence
from headworks.simulators import job_clock
from headworks.simulators.messages import EASED, Message, as_message

from ..files.inputs import Inputs
from ..result import FORMAT_VERSION

_STOPPED = "the search was stopped early"
ENDING_NOTES: dict[Ending, str] = {
    "interrupted": Message(
        "The search was stopped by hand; this is the best design that it had found.", caveat=_STOPPED
    ),
    "worker lost": Message(
        "Workers died again and again, perhaps for lack of memory; this is the best design found until then.",
        caveat=_STOPPED,
    ),
}


def common_record(
    study: BaseModel, inputs: Inputs, searches: SearchSequence, method: Method | None
) -> dict[str, Any]:
    """The part of result.json that all jobs share. Call it last, when every note has been made."""
    settings = searches.settings
    resolved = study.model_dump(mode="json", exclude_none=True)
    if math.isfinite(settings.time_limit):
        resolved["search"]["time_limit"] = settings.time_limit
    if method is not None:
        resolved["search"] |= {"method": method.name, "workers": settings.workers}
    if searches.ending in ENDING_NOTES:
        inputs.note(ENDING_NOTES[searches.ending])
    return {
        "format_version": FORMAT_VERSION,
        "task": resolved["task"],
        "feasible": None,
        "objective": None,
        "simulations": searches.simulations,
        "seconds": round(job_clock.now() - settings.started, 2),
        "seed": settings.seed,
        "ending": "checked" if method is None else searches.ending,
        "study": resolved,
        "input_sha256": inputs.hashes,
        "versions": {"headworks": version("headworks"), **inputs.versions},
        "notes": list(inputs.notes),
    }


def search_line(record: dict[str, Any]) -> tuple[str, str]:
    spent = f"{record['simulations']:,} simulations in {record['seconds']:.0f} s"
    return ("Check", spent) if record["ending"] == "checked" else ("Search", f"{spent} ({record['ending']})")


def is_eased(record: Mapping[str, Any]) -> bool:
    """Whether some limits that are broken today were eased to today's figures."""
    return any(as_message(note).caveat == EASED for note in record["notes"])


def limits_met(record: Mapping[str, Any]) -> str:
    """What a feasible design may be said to meet."""
    return "the limits that are met today" if is_eased(record) else "every limit"


def verdict_line(record: Mapping[str, Any]) -> tuple[str, str]:
    return "Verdict", f"meets {limits_met(record)}" if record["feasible"] else "does not meet the limits"


def history_table(searches: SearchSequence, maximises: bool) -> pd.DataFrame:
    sign = -1 if maximises else 1  # a search always minimises
    rows = [
        (runs, round(seconds, 3), sign * score.objective + 0.0, score.feasible, score.violation)
        for runs, seconds, score in searches.history
    ]
    table = pd.DataFrame(rows, columns=["simulations", "seconds", "objective", "feasible", "violation"])
    table["violation"] = table["violation"].where(table["violation"] < FAILED)
    table["objective"] = table["objective"].where(table["violation"].notna())
    return table


def finite(value: float) -> float | None:
    """The value, or None for infinity and NaN, which JSON cannot hold."""
    return float(value) if math.isfinite(value) else None
