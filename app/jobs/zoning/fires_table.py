"""fires.csv: each fire that the study asks for, today and with the zones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from headworks.optimizers.service.baseline import TOLERANCE
from headworks.optimizers.zoning.certification import FireOutcome
from headworks.optimizers.zoning.verify import VerifiedZoning

from ..columns import SiColumns, in_units

KEPT = ("holds", "no worse than today")  # the verdicts that are no fault
_NOT_RUN = FireOutcome(np.nan, np.nan)


class _Row(NamedTuple):
    hydrant: str
    time: float
    flow: float
    flow_held: float  # what a hydrant that fails today must go on giving at the fire pressure
    lowest_before: float
    lowest: float
    verdict: str


def fires_table(verified: VerifiedZoning) -> pd.DataFrame:
    """The pressure is the lowest at the hydrant and at the junctions that draw water."""
    network = verified.network
    families = range(len(verified.problem.fires.of_study))
    rows = [row for family in families for row in _rows_of(verified, family)]
    figures: SiColumns = {
        ("fire_flow", "flow"): [row.flow for row in rows],
        ("lowest_pressure_before", "pressure"): [row.lowest_before for row in rows],
        ("lowest_pressure", "pressure"): [row.lowest for row in rows],
        ("reduced_flow", "flow"): [row.flow_held for row in rows],
    }
    return pd.DataFrame(
        {
            "node": [row.hydrant for row in rows],
            "zone": [verified.zoning.name_at(network.node_index[row.hydrant]) for row in rows],
            "time_h": [row.time / 3600 for row in rows],
            **in_units(figures, network.units),
            "verdict": [row.verdict for row in rows],
        }
    )


def _rows_of(verified: VerifiedZoning, family: int) -> Iterator[_Row]:
    fires = verified.problem.fires
    cases = fires.families[family]
    outcomes = verified.events.fires[family] if verified.is_sound else [_NOT_RUN] * len(cases)
    runs = list(zip(cases.events, fires.today[family].fires, outcomes, strict=True))
    reduced = {event.hydrant: (event.flow, after.slack) for event, today, after in runs if today.is_reduced}
    for event, today, after in runs:
        if today.is_reduced:
            continue
        flow_held, slack_at_that_flow = reduced.get(event.hydrant, (np.nan, np.inf))
        if not verified.is_sound:
            verdict = "not checked"
        elif min(after.slack, slack_at_that_flow) < -TOLERANCE:
            verdict = "lost" if today.holds else "worse than today"
        else:
            verdict = "holds" if today.holds else "no worse than today"
        yield _Row(
            hydrant=event.hydrant,
            time=cases.loading.start,
            flow=event.flow,
            flow_held=flow_held,
            lowest_before=today.lowest_pressure,
            lowest=after.lowest_pressure,
            verdict=verdict,
        )
