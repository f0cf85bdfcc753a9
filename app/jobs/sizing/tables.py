"""A design's tables, in the model's units, which each header names."""

import numpy as np
import pandas as pd

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.sizing.uncertainty.certification import Certificate
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.units import Dimension

from ...report.supply_map import pressure_range
from ..columns import header, in_units
from ..service.limits import dimension_of
from ..service.nodes_table import nodes_table
from .sized_network import SizedNetwork

_NEARLY_REACHED = 0.5  # metres of head, or a tenth of a m/s
_FEWEST_LIMITS = 10
_LIMIT_COLUMNS = ["case", "limit", "element", "time_h", "bound", "value", "margin", "unit", "met"]


def pipes_table(sized: SizedNetwork) -> pd.DataFrame:
    """A row for each pipe that was open to change. For a parallel pipe, the sizes are the new pipe's."""
    before = sized.source.network
    after = sized.model.network
    names = sorted(sized.chosen, key=before.link_index.__getitem__)
    options = [sized.chosen[name] for name in names]
    twins = sized.problem.options.twin_names()
    twins_laid = {pipe: twin for pipe, twin in twins.items() if twin in after.link_index}
    old_links = [before.link_index[name] for name in names]
    new_links = [after.link_index[twins_laid.get(name, name)] for name in names]
    is_built = np.array([not option.action.closes for option in options])
    figures: dict[tuple[str, Dimension], Floats] = {
        ("length", "length"): after.length[new_links],
        ("diameter_before", "diameter"): pipe_diameters(before)[old_links],
        ("diameter", "diameter"): np.where(is_built, after.diameter[new_links], np.nan),
        ("max_velocity_before", "velocity"): peak_velocity(sized.run_before)[old_links],
        ("max_velocity", "velocity"): peak_velocity(sized.run)[new_links],
    }
    return pd.DataFrame(
        {
            "pipe": names,
            "action": [option.action.word for option in options],
            "new_pipe": [twins_laid.get(name, "") for name in names],
            "product": [option.product.name if option.product else "" for option in options],
            **in_units(figures, after.units),
            "roughness": np.where(is_built, after.roughness[new_links].round(10), np.nan),
            "cost": [round(sized.pipe_costs[name], 4) for name in names],
        }
    )


def nodes_with_margins(sized: SizedNetwork) -> pd.DataFrame:
    network = sized.model.network
    required = sized.problem.cases[0].limits[LimitKind.MIN_PRESSURE]
    least_margin: dict[str, float] = {}
    tightest_case: dict[str, str] = {}
    for margin in sized.verdict.margins:  # the tightest first
        if margin.kind == LimitKind.MIN_PRESSURE:
            least_margin.setdefault(margin.element, margin.slack)
            tightest_case.setdefault(margin.element, margin.case)

    def by_node(values: dict[str, float]) -> Floats:
        return np.array([values.get(name, np.nan) for name in network.nodes])

    lowest, highest = map(sized.at_design_nodes, pressure_range(sized.run_before))
    table = nodes_table(
        network, (lowest, highest), pressure_range(sized.run), required_pressure=by_node(required)
    )
    return table.assign(
        **in_units({("least_margin", "pressure"): by_node(least_margin)}, network.units),
        tightest_case=[tightest_case.get(name, "") for name in network.nodes],
    )


def quantities_table(sized: SizedNetwork) -> pd.DataFrame:
    """The bill of quantities: a row for each product and way of laying it."""
    network = sized.model.network
    units = network.units
    rows = []
    for pipe, option in sized.chosen.items():
        if product := option.product:
            diameter = round(product.diameter / units.diameter.si, 4)
            price = round(product.price * units.length.si, 6)
            length = network.length[network.link_index[pipe]] / units.length.si
            rows.append(
                (diameter, price, product.name, option.action.word, 1, length, sized.pipe_costs[pipe])
            )
    item = [header("diameter", "diameter", units), f"cost_per_{units.length.name}", "product", "action"]
    totals = ["pipes", header("length", "length", units), "cost"]
    return pd.DataFrame(rows, columns=item + totals).groupby(item, as_index=False).sum().round(6)


def limits_table(sized: SizedNetwork) -> pd.DataFrame:
    """The limits that are broken or nearly reached, the tightest first."""
    rows = []
    for rank, margin in enumerate(sized.verdict.margins):
        if margin.slack > _NEARLY_REACHED and rank >= _FEWEST_LIMITS:
            break
        unit = sized.model.network.units[dimension_of(margin.kind)]
        spare = np.copysign(margin.value - margin.bound, margin.slack)
        limit = (margin.case, margin.kind.name.lower(), margin.element)
        figures = (round(float(figure) / unit.si, 4) for figure in (margin.bound, margin.value, spare))
        rows.append((*limit, margin.time / 3600, *figures, unit.name, not margin.is_broken))
    return pd.DataFrame(rows, columns=_LIMIT_COLUMNS)


def failures_table(certificate: Certificate) -> pd.DataFrame:
    """Each limit that broke in a fresh sample, the most frequent first."""
    rows = [
        (failure.case, failure.kind.name.lower(), failure.element, failure.share)
        for failure in certificate.failures
    ]
    return pd.DataFrame(rows, columns=["case", "limit", "element", "share"])


def pipe_diameters(network: Network) -> Floats:
    """The diameter of each link, or NaN unless it is a pipe that has a size."""
    return np.where(network.is_pipe & ~network.is_unsized, network.diameter, np.nan)


def peak_velocity(run: Run) -> Floats:
    """The highest velocity in each link, or NaN if the run is not sound."""
    if run.pressure_if_sound is None:
        return np.full(len(run.network.links), np.nan)
    return np.asarray(run.velocity.max(axis=0))
