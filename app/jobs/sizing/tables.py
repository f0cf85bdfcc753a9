"""A design's tables, in the model's units, which each header names."""

import numpy as np
import pandas as pd

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.sizing.certification import Certificate
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import NodeKind
from headworks.simulators.units import Dimension

from ...report.supply_map import pressure_range
from ..record import header, in_units
from ..service.limits import dimension_of
from .sized import Sized

_BINDING = 0.5  # metres of head, or a tenth of a m/s
_FEWEST_LIMITS = 10


def pipes_table(sized: Sized) -> pd.DataFrame:
    """A row for each pipe that was open to change. For a parallel pipe, the sizes are the new pipe's."""
    before, after, twins = sized.source.network, sized.model.network, sized.problem.options.twin_names()
    names = sorted(sized.chosen, key=before.link_index.__getitem__)
    options = [sized.chosen[name] for name in names]
    built = [twins[name] if twins.get(name) in after.link_index else name for name in names]
    old, new = [before.link_index[name] for name in names], [after.link_index[name] for name in built]
    is_built = np.array([option.action.name != "UNBUILT" for option in options])
    measures: dict[tuple[str, Dimension], Floats] = {
        ("length", "length"): after.length[new],
        ("diameter_before", "diameter"): np.where(before.is_unsized, np.nan, before.diameter)[old],
        ("diameter", "diameter"): np.where(is_built, after.diameter[new], np.nan),
        ("max_velocity_before", "velocity"): peak_velocity(sized.today)[old],
        ("max_velocity", "velocity"): peak_velocity(sized.run)[new],
    }
    return pd.DataFrame(
        {
            "pipe": names,
            "action": [option.action.name.lower() for option in options],
            "new_pipe": [name if name != pipe else "" for name, pipe in zip(built, names, strict=True)],
            "product": [option.laid.name if option.laid else "" for option in options],
            **in_units(measures, after.units),
            "roughness": np.where(is_built, after.roughness[new].round(10), np.nan),
            "cost": [round(sized.costs[name], 4) for name in names],
        }
    )


def nodes_table(sized: Sized) -> pd.DataFrame:
    network, base = sized.model.network, sized.problem.cases[0]
    tightest = {m.element: m for m in reversed(sized.verdict.margins) if m.kind == LimitKind.MIN_PRESSURE}
    low_before, high_before = (sized.before(values, of_nodes=True) for values in pressure_range(sized.today))
    low, high = pressure_range(sized.run)
    measures: dict[tuple[str, Dimension], Floats] = {
        ("elevation", "length"): network.elevation,
        ("required_pressure", "pressure"): np.array(
            [base.limits[LimitKind.MIN_PRESSURE].get(n, np.nan) for n in network.nodes]
        ),
        ("min_pressure_before", "pressure"): low_before,
        ("min_pressure", "pressure"): low,
        ("max_pressure_before", "pressure"): high_before,
        ("max_pressure", "pressure"): high,
        ("least_margin", "pressure"): np.array(
            [tightest[n].slack if n in tightest else np.nan for n in network.nodes]
        ),
    }
    return pd.DataFrame(
        {
            "node": network.nodes,
            "kind": [NodeKind(kind).name.lower() for kind in network.node_kind],
            **in_units(measures, network.units),
            "tightest_case": [tightest[name].case if name in tightest else "" for name in network.nodes],
        }
    )


def quantities_table(sized: Sized) -> pd.DataFrame:
    """The bill of quantities: a row for each product and way of laying it."""
    network = sized.model.network
    units, rows = network.units, []
    for pipe, option in sized.chosen.items():
        if laid := option.laid:
            sizes = (round(laid.diameter / units.diameter.si, 4), round(laid.price * units.length.si, 6))
            length = network.length[network.link_index[pipe]] / units.length.si
            rows.append((*sizes, laid.name, option.action.name.lower(), 1, length, sized.costs[pipe]))
    keys = [header("diameter", "diameter", units), f"cost_per_{units.length.name}", "product", "action"]
    table = pd.DataFrame(rows, columns=[*keys, "pipes", header("length", "length", units), "cost"])
    return table.groupby(keys, as_index=False).sum().round(6)


def limits_table(sized: Sized) -> pd.DataFrame:
    """The limits that are broken or nearly reached, the tightest first."""
    units, rows = sized.model.network.units, []
    for rank, margin in enumerate(sized.verdict.margins):
        if margin.slack > _BINDING and rank >= _FEWEST_LIMITS:
            break
        unit = units[dimension_of(margin.kind)]
        spare = np.copysign(margin.value - margin.bound, margin.slack)
        figures = (round(float(si) / unit.si, 4) for si in (margin.bound, margin.value, spare))
        rows.append(
            (
                margin.case,
                margin.kind.name.lower(),
                margin.element,
                margin.time / 3600,
                *figures,
                unit.name,
                not margin.is_broken,
            )
        )
    return pd.DataFrame(
        rows, columns=["case", "limit", "element", "time_h", "bound", "value", "margin", "unit", "met"]
    )


def failures_table(certificate: Certificate) -> pd.DataFrame:
    """Each limit that broke in a fresh sample, the most frequent first."""
    rows = [(one.case, one.kind.name.lower(), one.element, one.share) for one in certificate.failures]
    return pd.DataFrame(rows, columns=["case", "limit", "element", "share"])


def peak_velocity(run: Run) -> Floats:
    if run.pressure_if_sound is None:
        return np.full(len(run.network.links), np.nan)
    return np.asarray(run.velocity.max(axis=0))
