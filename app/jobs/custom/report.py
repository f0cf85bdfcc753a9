"""The report and GIS file for a problem of the user's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.custom.problem import CustomProblem, RunT

from ...report.charts import COLOURS
from ...report.geojson import geojson
from ...report.network_map import HINT, Fact, HoverText, Layer, Style, marks, network_map
from ...report.page import Section, closing_sections, heading, render
from .model import PANELS, BaseMap, UserModel

_CHANGED_NODE = Style("changed node", COLOURS[0], 18, "square-open")
_CHANGED_LINK = Style("changed link", COLOURS[3], 5, "diamond")
_MOST_CHANGES_SHOWN = 40


def report_files(
    model: UserModel[RunT],
    problem: CustomProblem[RunT],
    run: RunT,
    record: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    summary: tuple[tuple[str, str], ...],
) -> dict[str, bytes]:
    """The report is drawn only when the result is saved, since that takes longer than a small search."""
    base_map = model.base_map(run)
    variables = tables["variables"]
    kinds = model.variable_kinds
    is_at_node = variables["kind"].isin([name for name, kind in kinds.items() if kind.is_at_nodes])
    at_nodes = variables[is_at_node]
    at_links = variables[~is_at_node]

    sections = [_map_section(base_map, at_nodes, at_links), _changes_section(variables)]
    if problem.constraints:
        sections.append(Section("Constraints", table=tables["constraints"], holds="met"))
    first_objective = next(iter(problem.objectives))
    sections += closing_sections(tables, record, heading(first_objective))
    return {
        "design.geojson": geojson(
            base_map.geometry, base_map.link_kinds, _by_element(at_nodes), _by_element(at_links), record
        ),
        "report.html": render("Design", model.source.name, record, summary, sections),
    }


def _map_section(base_map: BaseMap, at_nodes: pd.DataFrame, at_links: pd.DataFrame) -> Section:
    network = base_map.geometry.network
    layers = [
        *base_map.layers,
        _change_marks(_CHANGED_NODE, at_nodes, network.nodes, on_links=False),
        _change_marks(_CHANGED_LINK, at_links, network.links, on_links=True),
    ]
    nodes = HoverText(base_map.node_kinds, [*base_map.node_facts, *_facts(at_nodes, network.nodes)])
    links = HoverText(base_map.link_kinds, _facts(at_links, network.links))
    return Section("The network", HINT, map=network_map(base_map.geometry, PANELS, layers, nodes, links))


def _changes_section(variables: pd.DataFrame) -> Section:
    changed = _changed(variables)
    text = f"{len(changed):,} of {len(variables):,} variables, in SI. variables.csv lists them all."
    return Section("What changes", text, changed, most_rows=_MOST_CHANGES_SHOWN)


def _change_marks(style: Style, variables: pd.DataFrame, elements: Sequence[str], *, on_links: bool) -> Layer:
    after = np.isin(elements, _changed(variables)["element"].tolist())
    before = np.zeros_like(after)
    return marks(style, [before, after], on_links=on_links)


def _facts(variables: pd.DataFrame, elements: Sequence[str]) -> list[Fact]:
    table = _by_element(variables)
    return [Fact(f"{kind} (SI)", table[kind].reindex(list(elements)).to_numpy(float)) for kind in table]


def _changed(variables: pd.DataFrame) -> pd.DataFrame:
    return variables[~np.isclose(variables["before"], variables["value"], rtol=1e-3)]


def _by_element(variables: pd.DataFrame) -> pd.DataFrame:
    return variables.pivot(index="element", columns="kind", values="value")
