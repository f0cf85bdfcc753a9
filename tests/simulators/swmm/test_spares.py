"""The engines of one job pass their SWMM processes on."""

import pytest
from test_swmm import MODELS, opened

from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.swmm.spares import SPARES


@pytest.fixture(scope="module")
def shared_processes():
    """Here no process is shared beyond a test's own job."""


def test_a_process_that_is_passed_on_gives_the_figures_of_a_fresh_one_and_ends_with_the_job():
    def run(text, watch=None, **options):
        model = opened(text)
        with Engine(model.document, {}, **options) as engine:
            results = engine.run(engine.prepared(model.document), watch)
            return (results.flood.tolist(), results.peak_inflow.tolist()), engine.process

    with SPARES.kept():
        _, first = run(MODELS["rain and a pollutant"], Watch(dry_after=60))  # which overrides the rain
        for text in MODELS.values():
            passed_on, process = run(text)
            fresh, own_process = run(text, fresh=True)
            assert passed_on == fresh
            assert process is first
            assert not own_process.folder.exists()
        (child,) = first.children
    assert child.poll() is not None
    assert not first.folder.exists()
