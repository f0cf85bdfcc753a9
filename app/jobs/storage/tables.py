"""The tables of a storage result, in the model's own units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.search.front import Front
from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import CheckedDesign
from headworks.optimizers.storage.sites import Units, count_new
from headworks.optimizers.storage.targets import Target
from headworks.optimizers.storage.trials import Trial
from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.units import Dimension

from ..columns import header, in_units
from ..front_files import front_of, rows_that_fit

Columns = dict[tuple[str, Dimension], Any]  # in SI, by name and dimension

_MOST_FRONT_ROWS = 60


def unit_table(problem: StorageProblem, checked: CheckedDesign) -> pd.DataFrame:
    network = problem.sewer.network
    units = checked.units
    sites = problem.sites.by_node
    nodes = [unit.node for unit in units]
    volumes = np.array([unit.volume for unit in units])
    columns: Columns = {
        ("volume_before", "volume"): [sites[node].volume_today for node in nodes],
        ("volume", "volume"): volumes,
        ("depth", "length"): network.depth[nodes],
        ("orifice", "diameter"): [unit.orifice_diameter for unit in units],
        ("peak_inflow", "flow"): checked.trial.peak_inflow[nodes],
        ("drain_time", "time"): _longest_drain_times(checked),
    }
    mean_areas = volumes / network.depth[nodes] / network.units.length.si**2
    return pd.DataFrame(
        {
            "node": pd.Series([network.nodes[node] for node in nodes], dtype=str),
            "action": pd.Series([sites[unit.node].action(unit) for unit in units], dtype=str),
            **in_units(columns, network.units),
            f"mean_area_{network.units.length.name}2": mean_areas.round(2),
            "filled_percent": (100 * checked.trial.fill[nodes]).round(1),
            "cost": np.round([sites[unit.node].cost(unit) for unit in units], 4),
        }
    )


def node_table(problem: StorageProblem, checked: CheckedDesign) -> pd.DataFrame:
    """In the worst storm for each node."""
    network = problem.sewer.network
    columns: Columns = {
        ("invert", "length"): network.invert,
        ("depth", "length"): network.depth,
        ("flood_before", "volume"): np.max([storm.today.flood for storm in problem.storms], axis=0),
        ("flood", "volume"): np.max([run.flood for run in checked.runs], axis=0),
        ("peak_depth_before", "length"): np.max([storm.today.peak_depth for storm in problem.storms], axis=0),
        ("peak_depth", "length"): checked.trial.fill * (network.depth + network.surcharge),
    }
    return pd.DataFrame(
        {"node": network.nodes, "kind": network.node_kind, **in_units(columns, network.units)}
    )


def storm_table(problem: StorageProblem, storm_records: list[dict[str, Any]]) -> pd.DataFrame:
    in_si = pd.DataFrame(storm_records)
    model_units = problem.sewer.network.units

    def volumes(*names: str) -> dict[str, Floats]:
        return in_units({(name, "volume"): in_si[f"{name}_m3"] for name in names}, model_units)

    def flows(*names: str) -> dict[str, Floats]:
        return in_units({(name, "flow"): in_si[f"{name}_m3_per_s"] for name in names}, model_units)

    errors = in_si[["continuity_error_before_percent", "continuity_error_percent"]].round(3)
    return pd.DataFrame(
        {
            "storm": in_si["name"],
            "weight": in_si["weight"],
            **volumes("flood_before", "flood", "lost", "ponded", "flood_rechecked"),
            **flows("peak_outflow_before", "peak_outflow"),
            **{name: errors[name] for name in errors.columns},
            **volumes("flood_split_before", "flood_split"),
        }
    )


def outfall_table(problem: StorageProblem, storm_records: list[dict[str, Any]]) -> pd.DataFrame:
    in_si = pd.DataFrame(
        [{"storm": storm["name"], **outfall} for storm in storm_records for outfall in storm["outfalls"]]
    )
    columns: Columns = {
        ("volume_before", "volume"): in_si["volume_before_m3"],
        ("volume", "volume"): in_si["volume_m3"],
        ("peak_before", "flow"): in_si["peak_before_m3_per_s"],
        ("peak", "flow"): in_si["peak_m3_per_s"],
    }
    return in_si[["storm", "outfall"]].assign(**in_units(columns, problem.sewer.network.units))


def sweep_table(problem: StorageProblem, targets: list[Target], trials: list[Trial]) -> pd.DataFrame:
    """Each target's best among all trials. Every run is of the written design, so these need none more."""
    network = problem.sewer.network
    rows = []
    for target in targets:
        best = target.best(trials)
        rows.append(
            {
                "max_count": target.max_count,
                "flood_weight": float(target.flood_weight),
                "feasible": not best.violation,
                "objective": round(best.objective(target.flood_weight), 2),
                "units": count_new(best.units),
                **_cell(network, "volume", "volume", _total_volume(best.units), digits=2),
                **_cell(network, "flood", "volume", best.flood, digits=2),
                "sites": " ".join(network.nodes[unit.node] for unit in best.units),
            }
        )
    return pd.DataFrame(rows)


def front_files(problem: StorageProblem, front: Front) -> tuple[pd.DataFrame, bytes]:
    """front.csv and front.zip."""
    network = problem.sewer.network
    members = front.thinned(rows_that_fit(len(problem.sewer.document.to_bytes()), _MOST_FRONT_ROWS))
    designs = [problem.sites.decode(design) for design, _ in members]
    used_nodes = sorted({unit.node for units in designs for unit in units})
    rows = [
        {
            "cost": round(score.objective, 4),
            **_cell(network, "flood", "volume", score.second_objective),
            **_cell(network, "volume", "volume", _total_volume(units)),
            **_cells_by_node(network, units, used_nodes),
        }
        for units, (_, score) in zip(designs, members, strict=True)
    ]
    return front_of(rows, [problem.editor.edited(units).to_bytes() for units in designs], (1, 1))


def _longest_drain_times(checked: CheckedDesign) -> Floats:
    """By unit, over the storms. NaN if it had not drained, or was not timed."""
    untimed = [math.nan] * len(checked.units)
    longest = np.max([run.drain_times or untimed for run in checked.runs], axis=0)
    return np.where(np.isfinite(longest), longest, np.nan)


def _total_volume(units: Units) -> float:
    return sum(unit.volume for unit in units)


def _cell(
    network: SewerNetwork, name: str, dimension: Dimension, value: float, digits: int = 4
) -> dict[str, float]:
    return {header(name, dimension, network.units): round(value / network.units[dimension].si, digits)}


def _cells_by_node(network: SewerNetwork, units: Units, nodes: list[int]) -> dict[str, float]:
    unit_at_node = {unit.node: unit for unit in units}
    cells: dict[str, float] = {}
    for node in nodes:
        unit = unit_at_node.get(node)
        sizes = _cell(network, "volume", "volume", unit.volume if unit else 0.0)
        sizes |= _cell(network, "orifice", "diameter", unit.orifice_diameter if unit else math.nan)
        cells |= {f"{column}:{network.nodes[node]}": size for column, size in sizes.items()}
    return cells
