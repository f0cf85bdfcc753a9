"""A cut-out floods as its part of the whole model does."""

import numpy as np
import pytest
from sewers import CATCHMENT, sewer
from test_swmm import MODELS, opened, routed

from headworks.simulators.swmm.cut_outs import cut_out
from headworks.simulators.swmm.engine import Watch

FORMS = {name: text for name, text in MODELS.items() if name != "kinematic wave"} | {
    "a tide": sewer(outfalls="Out 9 FIXED 11.5"),
    "a pond": sewer(
        junctions="A 12 2.5\nC 10 2",
        storage="B 11 2 0.5 TABULAR shape",
        curves="shape Storage 0 20\nshape 2 50",
    ),
    "runoff at the node": sewer(**CATCHMENT | {"subcatchments": "S G B 5 100 300 1 0"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_node_alone_floods_as_it_does_in_the_whole_model(form):
    model = opened(FORMS[form])
    node = model.network.node_index["B"]
    whole = routed(model, watch=Watch(snapshots=360))
    # A storage node is lent much by the conduit above it, so that cannot be left out.
    nodes = [model.network.node_index["A"], node] if form == "a pond" else [node]
    part = cut_out(model.document, model.network, whole.recording, nodes)
    assert part.nodes.tolist() == nodes
    assert whole.flood[node] > 50
    assert routed(model, part.document).flood[len(nodes) - 1] == pytest.approx(whole.flood[node], rel=0.15)


def test_only_nodes_with_all_their_links_are_inner_ones():
    model = opened(sewer())
    recording = routed(model, watch=Watch(snapshots=10)).recording
    part = cut_out(model.document, model.network, recording, [1, 2])
    assert (part.inner_nodes, np.array(model.network.links)[part.links].tolist()) == ({2}, ["BC", "CO"])
