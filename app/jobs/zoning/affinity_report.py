"""What the report shows of the affinity method's work."""

import numpy as np
import pandas as pd

from headworks.optimizers.zoning.affinity.record import AffinityRecord
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.segments import TRUNK
from headworks.simulators.inp.geometry import Geometry

from ...report.charts import Line, chart
from ...report.content import Section
from ...report.network_map import HoverText, network_map
from ...studies.elements import link_kinds, node_kinds
from .maps import zone_layer


def affinity_sections(record: AffinityRecord, problem: ZoningProblem, geometry: Geometry) -> list[Section]:
    """The other methods have no such sections."""
    if not record.stages:
        return []
    return [_stages(record, problem, geometry), _trials(record)]


def _stages(record: AffinityRecord, problem: ZoningProblem, geometry: Geometry) -> Section:
    network = problem.model.network
    flow_unit = network.units.flow
    titles = [stage.name for stage in record.stages]
    labels = [np.array(stage.label)[problem.segments.of_node] for stage in record.stages]
    nameless = [""] * max(int(label.max()) for label in labels)
    layers = [zone_layer(network, nameless, labels)]
    maps = network_map(
        geometry, titles, layers, HoverText(node_kinds(network)), HoverText(link_kinds(network))
    )
    table = pd.DataFrame(
        {
            "stage": titles,
            "clusters": [len(set(stage.label) - {TRUNK}) for stage in record.stages],
            f"Flow across the boundaries ({flow_unit.name})": [
                stage.boundary_flow / flow_unit.si for stage in record.stages
            ],
        }
    )
    return Section("Stages of the method", table=table, map=maps)


def _trials(record: AffinityRecord) -> Section:
    trials = record.best_by_clusters()
    counts = [trial.clusters for trial in trials]
    curves = {
        "Net yearly benefit": [trial.benefit for trial in trials],
        "Payback (years)": [trial.payback for trial in trials],
    }
    charts = [
        chart("", "Clusters", title, [Line(title, counts, values, "lines+markers")])
        for title, values in curves.items()
    ]
    text = "For each number of clusters that was tried, the best zoning that was built and held."
    return Section("Benefit against the number of clusters", text, charts=charts)
