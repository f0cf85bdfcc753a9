"""The report's long sections, against the tables and the model."""

import numpy as np
import pytest
from sewers import town

from headworks.jobs.driver import job_of
from headworks.jobs.storage.long_sections import LongSections
from headworks.optimizers.storage.measures import Measures
from headworks.optimizers.storage.recheck import Rechecks
from headworks.simulators.swmm.link_changes import ResizedLink
from headworks.simulators.swmm.tanks import PlainTank, ThrottledTank
from headworks.studies.origin import Origin


def test_each_measure_is_in_a_section_with_the_water_level_before_and_after(write):
    study = {"task": "storage", "model": write("m.inp", town(2)), "conduits": {}}
    setup = job_of(study, Origin()).build()
    problem = setup.problem
    network = problem.sewer.network
    node, link = network.node_index, network.link_index
    tanks = (ThrottledTank(node["S0_1"], 150.0, 0.1), PlainTank(node["S0_3"], 20.0))
    checked = Rechecks(problem, setup.today).checked(Measures(tanks, (ResizedLink(link["CS1_2"], 0.5),)))

    with_tanks, with_pipe = LongSections(problem, checked).charts()
    assert with_tanks["title"] == "S0_1 to S0_6, through S0_1, S0_3"
    assert with_pipe["title"] == "S1_1 to S1_6, through CS1_2"

    lines = {trace["name"]: np.array([trace["x"], trace["y"]], float) for trace in with_pipe["traces"]}
    rim = 12 + 0.3 * 6 + 1.5
    assert lines["ground"][:, 1].tolist() == lines["water before"][:, 1].tolist() == [40, pytest.approx(rim)]
    assert lines["water after"][1, 1] == pytest.approx(rim - 1.5 + checked.runs[0].peak_depth[node["S1_2"]])
    assert lines["water after"][1, 1] < rim - 1
    assert np.nanmax(lines["relaid"][1]) == pytest.approx(rim - 1.5 + 0.5)

    (after,) = (trace for trace in with_tanks["traces"] if trace["name"] == "water after")
    assert after["x"][:2] == [0, 0]
    assert after["y"][0] > after["y"][1] + 0.5, "the level steps down at the throttle"
