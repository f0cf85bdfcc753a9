"""The report and GIS file for a problem of the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.custom.problem import CustomProblem
from headworks.optimizers.custom.values import VariableGroup
from headworks.simulators.epanet.model import Model
from headworks.simulators.errors import counted, some_of
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.units import Unit

from ...report.content import Figure, Section, Work, listed, with_capital
from ...report.geojson import geojson
from ...report.network_map import WORKS_COLOUR, Fact, HoverText, Style, marks, network_map, works_map
from ..report import Report
from .model import PANELS, BaseMap, UserModel
from .study import CustomStudy

_PLAIN_NUMBER = Unit("", 1.0)
_MOST_GROUPS = 20  # of variables, among the assumptions


def in_words(name: str) -> str:
    """The name of a user's function as a label."""
    return name.replace("_", " ").capitalize()


@dataclass(frozen=True, eq=False)
class CustomReport(Report[CustomStudy]):
    user_model: UserModel[Any]
    problem: CustomProblem[Any]
    run: Any

    title = "Design"
    works_title = "What changes"

    @property
    def model(self) -> Model | SwmmModel:
        model: Model | SwmmModel = self.user_model.source
        return model

    @property
    def objective_name(self) -> str:
        return in_words(next(iter(self.problem.objectives)))

    def sentence(self) -> str:
        if not self.record["feasible"]:
            return "no design was found that meets the constraints, so this one is only the nearest attempt"
        changes = int(self._variables["is_changed"].sum())
        design = f"a design with {counted(changes, 'change')}" if changes else "the model as it is"
        values = listed([f"{figure.value} for {figure.label.lower()}" for figure in self._objectives()])
        return f"{design}{' meets every constraint and' * bool(self.problem.constraints)} gives {values}"

    def figures(self) -> list[Figure]:
        variables = self._variables
        met = self.tables["constraints"]["met"].sum()
        constraints = Figure("Constraints met", f"{met:,} of {len(self.problem.constraints):,}")
        changes = Figure(
            "Changes", f"{variables['is_changed'].sum():,}", f"of {counted(len(variables), 'variable')}"
        )
        return [*self._objectives(), changes, *[constraints] * bool(self.problem.constraints)]

    def _objectives(self) -> list[Figure]:
        return [
            Figure(
                in_words(name),
                "unknown" if value is None else f"{float(f'{value:.7g}'):,.15g}",
                "the lower, the better",
            )
            for name, value in self.record["objectives"].items()
        ]

    def works(self) -> list[Work]:
        kinds = self.user_model.variable_kinds
        changed = self._variables.query("is_changed").sort_values(["kind", "value"], kind="stable")
        return [
            Work(
                kinds[row["kind"]].task(row["value"], _shown(row["value"], row["unit"])),
                row["element"],
                f"today {_shown(row['before'], row['unit'])}"
                * (row["before"] > 0 and not kinds[row["kind"]].usual_values),
            )
            for row in changed.to_dict("records")
        ]

    def on_the_works(self) -> str:
        if not self._variables["is_changed"].any():
            return "Nothing changes."
        return "The study judges the design as a whole, so no change has a cost of its own."

    def works_map(self) -> dict[str, Any]:
        network = self.model.network
        at_nodes, at_links = self._by_place(self._variables)
        nodes, links = (part.query("is_changed")["element"].tolist() for part in (at_nodes, at_links))
        is_changed = np.isin(network.links, links)
        is_device = ~np.isin(self._base_map.link_kinds, ("pipe", "conduit"))
        layers = [
            marks(Style("changed link", WORKS_COLOUR, 4), [is_changed], on_links=True),
            marks(Style("", WORKS_COLOUR, 14, "diamond"), [is_changed & is_device], on_links=True),
            marks(Style("changed node", WORKS_COLOUR, 16, "square"), [np.isin(network.nodes, nodes)]),
        ]
        return works_map(
            self.geometry,
            layers,
            HoverText(self._base_map.node_kinds, _facts(at_nodes, network.nodes)),
            HoverText(self._base_map.link_kinds, _facts(at_links, network.links)),
        )

    def evidence(self) -> list[Section]:
        base_map = self._base_map
        nodes = HoverText(base_map.node_kinds, base_map.node_facts)
        drawn = network_map(self.geometry, PANELS, base_map.layers, nodes, HoverText(base_map.link_kinds))
        sections = [Section("The network before and after", map=drawn)]
        if self.problem.constraints:
            text = "Each margin is in the terms of its own constraint. One below zero is broken."
            sections.append(Section("Constraints", text, self.tables_to_show()["constraints"], holds="met"))
        return sections

    def assumptions(self) -> list[Section]:
        facts = []
        for group in self.problem.space.groups[:_MOST_GROUPS]:
            unit = self._unit_of(group)
            least, most = (_shown(value / unit.si, unit.name) for value in group.values[[0, -1]])
            choice = f"one of {len(group.values):,} values from {least} to {most}"
            facts.append((f"{with_capital(group.kind)} of {some_of(group.elements, 3)}", choice))
        title = "Variables" if len(facts) == len(self.problem.space.groups) else "The first variables"
        return [Section(title, facts=facts), *super().assumptions()]

    def tables_to_show(self) -> dict[str, pd.DataFrame]:
        constraints = self.tables["constraints"]
        tables = self.tables | {
            "constraints": constraints.assign(constraint=constraints["constraint"].map(in_words)),
            "variables": self._variables.drop(columns="is_changed"),
        }
        if len(front := self.tables.get("front", pd.DataFrame())):
            factors = [1.0] * len(self.problem.objectives) + [unit.si for unit in self._units]
            variables = self._variables[["kind", "element", "unit"]].itertuples(index=False)
            headings = [
                *map(in_words, self.problem.objectives),
                *(
                    with_capital(kind) + f" ({unit})" * bool(unit) + f", {element}"
                    for kind, element, unit in variables
                ),
            ]
            converted = (front.iloc[:, 1:] / factors).set_axis(headings, axis=1)
            tables["front"] = pd.concat([front.iloc[:, :1], converted], axis=1)
        return tables

    def geojson(self) -> bytes:
        by_node, by_link = (
            part.pivot(index="element", columns="kind", values="value")
            for part in self._by_place(self.tables["variables"])
        )
        return geojson(self.geometry, self._base_map.link_kinds, by_node, by_link, self.record)

    @cached_property
    def _base_map(self) -> BaseMap:
        return self.user_model.base_map(self.run)

    @cached_property
    def _units(self) -> list[Unit]:
        """The model's unit for each variable."""
        groups = self.problem.space.groups
        return [unit for group in groups for unit in [self._unit_of(group)] * len(group.elements)]

    def _unit_of(self, group: VariableGroup) -> Unit:
        dimension = self.user_model.variable_kinds[group.kind].dimension_at(self.model, group.elements)
        return self.units[dimension] if dimension else _PLAIN_NUMBER

    @cached_property
    def _variables(self) -> pd.DataFrame:
        """The table of variables in the model's units."""
        table = self.tables["variables"]
        factors = np.array([unit.si for unit in self._units])
        return table.assign(
            before=table["before"] / factors,
            value=table["value"] / factors,
            unit=[unit.name for unit in self._units],
            is_changed=~np.isclose(table["before"], table["value"], rtol=1e-3),
        )

    def _by_place(self, variables: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The variables at nodes, and those at links."""
        kinds = self.user_model.variable_kinds
        is_at_node = variables["kind"].isin([name for name, kind in kinds.items() if kind.is_at_nodes])
        return variables[is_at_node], variables[~is_at_node]


def _shown(value: float, unit: str) -> str:
    return f"{float(f'{value:.5g}'):,.10g} {unit}".rstrip()


def _facts(variables: pd.DataFrame, elements: Sequence[str]) -> list[Fact]:
    """A fact for each kind of variable and its unit."""
    return [
        Fact(
            with_capital(str(kind)),
            rows.set_index("element")["value"].reindex(list(elements)).to_numpy(float),
            Unit(str(unit), 1.0),
        )
        for (kind, unit), rows in variables.groupby(["kind", "unit"])
    ]
