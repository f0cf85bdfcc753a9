"""fires.csv: each fire that the study asks for, today and with the zones."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.service.baseline import TOLERANCE
from headworks.optimizers.zoning.certification import FireOutcome
from headworks.optimizers.zoning.verify import VerifiedZoning

from ..columns import SiColumns, in_units

KEPT = ("holds", "no worse than today")  # the verdicts that are no fault
_NOT_RUN = FireOutcome(np.nan, np.nan)


def fires_table(verified: VerifiedZoning) -> pd.DataFrame:
    """The pressure is the lowest at the hydrant and at the junctions that draw water."""
    families = range(len(verified.problem.fires.of_study))
    return pd.DataFrame(row for family in families for row in _rows_of(verified, family))


def _rows_of(verified: VerifiedZoning, family: int) -> Iterator[dict[str, Any]]:
    network = verified.network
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
        figures: SiColumns = {
            ("fire_flow", "flow"): event.flow,
            ("lowest_pressure_before", "pressure"): today.lowest_pressure,
            ("lowest_pressure", "pressure"): after.lowest_pressure,
            ("reduced_flow", "flow"): flow_held,  # what a hydrant that fails today must go on giving
        }
        yield {
            "node": event.hydrant,
            "zone": verified.zoning.name_at(network.node_index[event.hydrant]),
            "time_h": cases.loading.start / 3600,
            **in_units(figures, network.units),
            "verdict": verdict,
        }
