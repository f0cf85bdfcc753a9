"""The outfalls of a sewer that only rain reaches, which are its overflows."""

import numpy as np

from ..arrays import Flags
from ..errors import InputError
from ..inp.document import Document, Row, number
from ..units import DAY
from .engine import Engine, Watch
from .model import SwmmModel
from .options import lasting, with_options

_DRY_RUN = 2 * DAY  # seconds, so that wet wells fill and their pumps start
_REACHED = 1e-3  # as a share of the greatest volume at any outfall
_MOST_LINK_STEPS = 5e6  # so many take a few seconds; a larger model gets a longer step

# Places in the rows of [DWF] and [INFLOWS].
_CONSTITUENT = 1
_SERIES = 2
_BASELINE = 6


def may_have_overflows(model: SwmmModel) -> bool:
    """Whether the model has several outfalls, and water that comes without rain."""
    document = model.document
    has_rain = any(document.rows("RAINGAGES"))
    has_other_water = bool(_flows(document, "INFLOWS")) or any(document.rows("GROUNDWATER"))
    return int(model.network.is_outfall.sum()) > 1 and (
        _has_base_flow(document) or (has_rain and has_other_water)
    )


def overflows_of(model: SwmmModel) -> Flags:
    """Whether each node is an outfall that almost no water reaches in a run with no rain."""
    network = model.network
    with Engine(model.document, model.files) as engine:
        document = _without_rain(engine.prepared(model.document))
        step = _DRY_RUN * len(network.links) / _MOST_LINK_STEPS
        if step > network.step:
            document = with_options(
                document, dict.fromkeys(("ROUTING_STEP", "LENGTHENING_STEP"), number(step))
            )
        run = engine.run(document, Watch(samples=1))
    if run.fault:
        raise InputError(
            f"{model.name}: it does not run in dry weather: {run.fault}. That run is needed to find its "
            "overflows, so correct the model until it runs in SWMM with no rain."
        )
    return np.asarray(network.is_outfall & (run.discharged < _REACHED * run.discharged.max()))


def _without_rain(document: Document) -> Document:
    """The model in dry weather. An inflow's time series counts as a storm only beside a base flow."""
    series = _flows(document, "INFLOWS") if _has_base_flow(document) else []
    document = document.changed({row: {_SERIES: '""'} for row in series})
    saved_storms = [row for row in document.rows("FILES") if row.word(1) in ("RUNOFF", "RDII")]
    document = document.commented_out([*saved_storms, *document.rows("EVENTS")])
    return lasting(with_options(document, {"IGNORE_RAINFALL": "YES"}), _DRY_RUN)


def _has_base_flow(document: Document) -> bool:
    baselines = (float(row.word(_BASELINE) or 0) for row in _flows(document, "INFLOWS"))
    return bool(_flows(document, "DWF")) or any(baselines)


def _flows(document: Document, section: str) -> list[Row]:
    return [row for row in document.rows(section) if row.word(_CONSTITUENT) == "FLOW"]
