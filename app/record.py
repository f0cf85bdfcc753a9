"""The parts of result.json and the history table that every job shares."""

import math
import time
from importlib.metadata import version
from typing import Any

import pandas as pd
from pydantic import BaseModel

from headworks.inputs import Inputs
from headworks.optimizers.search.loop import Outcome, Settings
from headworks.optimizers.search.problem import FAILED
from headworks.result import FORMAT_VERSION
from headworks.simulators.epanet.toolkit import release


def common_record(
    study: BaseModel, inputs: Inputs, settings: Settings, simulations: int, ending: str
) -> dict[str, Any]:
    resolved = study.model_dump(mode="json", exclude_none=True)
    if math.isfinite(settings.time_limit):
        resolved["search"]["time_limit"] = settings.time_limit
    return {
        "format_version": FORMAT_VERSION,
        "task": resolved["task"],
        "simulations": simulations,
        "seconds": round(time.time() - settings.started, 2),
        "seed": settings.seed,
        "ending": ending,
        "study": resolved,
        "input_sha256": inputs.hashes,
        "versions": {
            "headworks": version("headworks"),
            "epanet": release(inputs.model.version),
            "wntr": version("wntr"),
        },
    }


def history_table(outcome: Outcome, earlier_runs: int) -> pd.DataFrame:
    rows = [
        (runs + earlier_runs, round(seconds, 3), score.objective, score.feasible, score.violation)
        for runs, seconds, score in outcome.history
    ]
    table = pd.DataFrame(rows, columns=["simulations", "seconds", "objective", "feasible", "violation"])
    table["violation"] = table["violation"].where(table["violation"] < FAILED)
    return table
