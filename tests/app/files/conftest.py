import pytest

from headworks.simulators.swmm.spares import SPARES


@pytest.fixture(scope="module", autouse=True)
def shared_processes():
    """A module's jobs pass their SWMM processes on, since starting one takes longer than most runs."""
    with SPARES.kept():
        yield
