"""The tables of a storage result, in the model's own units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.storage.measures import Measures, Tanks, count_new
from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import CheckedDesign
from headworks.optimizers.storage.targets import Target
from headworks.optimizers.storage.trials import Trial
from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.swmm.tanks import OffLineTank, Tank
from headworks.simulators.units import Dimension

from ...measures.registry import LINK_MEASURES
from ..columns import SiColumns, header, in_units
from ..front_files import FrontRow, rows_that_fit


def tank_table(problem: StorageProblem, checked: CheckedDesign) -> pd.DataFrame:
    network = problem.sewer.network
    tanks = checked.measures.tanks
    editor = problem.editor_for(checked.measures)
    sites = problem.sites.by_node
    nodes = [tank.node for tank in tanks]
    volumes = np.array([tank.volume for tank in tanks])
    depths = np.array([tank.depth(editor) for tank in tanks])
    columns: SiColumns = {
        ("volume_before", "volume"): [sites[node].volume_today for node in nodes],
        ("volume", "volume"): volumes,
        ("depth", "length"): depths,
        ("orifice", "diameter"): [tank.orifice_diameter for tank in tanks],
        ("peak_inflow", "flow"): checked.trial.peak_inflow[nodes],
        ("drain_time", "time"): _longest_drain_times(checked),
    }
    mean_areas = volumes / depths / network.units.length.si**2
    return pd.DataFrame(
        {
            "node": pd.Series([network.nodes[node] for node in nodes], dtype=str),
            "action": pd.Series([sites[tank.node].action(tank) for tank in tanks], dtype=str),
            **in_units(columns, network.units),
            f"mean_area_{network.units.length.name}2": mean_areas.round(2),
            "filled_percent": (100 * checked.trial.fill[nodes]).round(1),
            "cost": np.round([sites[tank.node].cost(tank) for tank in tanks], 4),
            "kind": pd.Series(list(map(kind_of, tanks)), dtype=str),
            **in_units({("crest", "length"): [tank.crest_height(editor) for tank in tanks]}, network.units),
        }
    )


def kind_of(tank: Tank) -> str:
    if not tank.is_new:
        return "existing"
    return "off-line" if isinstance(tank, OffLineTank) else "in-line"


def link_tables(problem: StorageProblem, measures: Measures) -> dict[str, pd.DataFrame]:
    """The links that change, in a table for each kind that the study lets change."""
    network = problem.sewer.network
    sites = problem.sites.by_link
    tables = {}
    for measure in LINK_MEASURES:
        if all(network.link_kind[link] != measure.kind for link in sites):
            continue
        changes = [change for change in measures.links if network.link_kind[change.link] == measure.kind]
        links = [change.link for change in changes]
        columns: SiColumns = measure.figures(problem.sewer, links)
        columns["diameter_before", "diameter"] = [sites[link].diameter_today for link in links]
        columns["diameter", "diameter"] = [change.diameter for change in changes]
        tables[measure.table_name] = pd.DataFrame(
            {
                measure.row_name: pd.Series([network.links[link] for link in links], dtype=str),
                "from": pd.Series([network.nodes[node] for node in network.start[links]], dtype=str),
                "to": pd.Series([network.nodes[node] for node in network.end[links]], dtype=str),
                **in_units(columns, network.units),
                "cost": np.round([sites[change.link].cost(change) for change in changes], 4),
            }
        )
    return tables


def node_table(problem: StorageProblem, checked: CheckedDesign) -> pd.DataFrame:
    """Each node's figures come from the storm that is worst for it."""
    network = problem.sewer.network
    peak_depth = np.max([run.peak_depth for run in checked.runs], axis=0)
    columns: SiColumns = {
        ("invert", "length"): network.invert,
        ("depth", "length"): network.depth,
        ("flood_before", "volume"): np.max([storm.today.flood for storm in problem.storms], axis=0),
        ("flood", "volume"): np.max([run.flood for run in checked.runs], axis=0),
        ("peak_depth_before", "length"): np.max([storm.today.peak_depth for storm in problem.storms], axis=0),
        ("peak_depth", "length"): peak_depth,
        ("freeboard", "length"): np.where(network.is_outfall, np.nan, network.depth - peak_depth),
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
            "return_period_years": in_si["return_period_years"].astype(float),
        }
    )


def outfall_table(problem: StorageProblem, storm_records: list[dict[str, Any]]) -> pd.DataFrame:
    in_si = pd.DataFrame(
        [{"storm": storm["name"], **outfall} for storm in storm_records for outfall in storm["outfalls"]]
    )
    columns: SiColumns = {
        ("volume_before", "volume"): in_si["volume_before_m3"],
        ("volume", "volume"): in_si["volume_m3"],
        ("peak_before", "flow"): in_si["peak_before_m3_per_s"],
        ("peak", "flow"): in_si["peak_m3_per_s"],
        ("still_to_come", "volume"): in_si["still_to_come_m3"],
    }
    return in_si[["storm", "outfall"]].assign(**in_units(columns, problem.sewer.network.units))


def sweep_table(problem: StorageProblem, designs: dict[Target, CheckedDesign]) -> pd.DataFrame:
    network = problem.sewer.network
    rows = []
    for target, checked in designs.items():
        best = checked.trial
        rows.append(
            {
                "max_count": target.max_count,
                "flood_weight": float(target.flood_weight),
                "feasible": checked.is_feasible,
                "objective": round(best.objective(target.flood_weight), 2),
                "units": count_new(best.tanks),
                **_cell(network, "volume", "volume", _total_volume(best.tanks), digits=2),
                **_cell(network, "flood", "volume", best.flood, digits=2),
                "sites": " ".join(network.nodes[tank.node] for tank in best.tanks),
                **(
                    {"links": " ".join(network.links[change.link] for change in best.links)}
                    if problem.sites.links
                    else {}
                ),
            }
        )
    return pd.DataFrame(rows)


def front_rows(problem: StorageProblem, trials: list[Trial]) -> list[FrontRow]:
    network = problem.sewer.network
    front = Front(Scored(problem.sites.encode(trial.measures), problem.score_of(trial)) for trial in trials)
    members = front.thinned(rows_that_fit(len(problem.sewer.document.to_bytes()), len(trials)))
    designs = [problem.sites.decode(design) for design, _ in members]
    used_nodes = sorted({tank.node for measures in designs for tank in measures.tanks})
    used_links = sorted({change.link for measures in designs for change in measures.links})
    rows = []
    for measures, (_, score) in zip(designs, members, strict=True):
        cells = {
            "cost": round(score.objective, 4),
            **_cell(network, "flood", "volume", score.second_objective),
            **_cell(network, "volume", "volume", _total_volume(measures.tanks)),
        }
        tanks = {tank.node: tank for tank in measures.tanks}
        for node in used_nodes:
            volume = tanks[node].volume if node in tanks else 0.0
            orifice = tanks[node].orifice_diameter if node in tanks else math.nan
            cells |= _cell(network, "volume", "volume", volume, at=network.nodes[node])
            cells |= _cell(network, "orifice", "diameter", orifice, at=network.nodes[node])
        diameters = {change.link: change.diameter for change in measures.links}
        for link in used_links:
            diameter = diameters.get(link, problem.sites.by_link[link].diameter_today)
            cells |= _cell(network, "diameter", "diameter", diameter, at=network.links[link])
        rows.append(FrontRow(cells, problem.written(measures).to_bytes()))
    return rows


def _longest_drain_times(checked: CheckedDesign) -> Floats:
    """Each tank's longest time to drain in any storm, or NaN if it had not drained or was not timed."""
    untimed = [math.nan] * len(checked.measures.tanks)
    longest = np.max([run.drain_times or untimed for run in checked.runs], axis=0)
    return np.where(np.isfinite(longest), longest, np.nan)


def _total_volume(tanks: Tanks) -> float:
    return sum(tank.volume for tank in tanks)


def _cell(
    network: SewerNetwork, name: str, dimension: Dimension, value: float, digits: int = 4, at: str = ""
) -> dict[str, float]:
    """A figure under its header. `at` is the element that it belongs to, if any."""
    column = header(name, dimension, network.units) + (f":{at}" if at else "")
    return {column: round(value / network.units[dimension].si, digits)}
