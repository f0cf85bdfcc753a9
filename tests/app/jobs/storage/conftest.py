import pytest
from sewers import sewer

import headworks

RANGES = {"volume": ["10 m3", "600 m3"], "orifice": ["100 mm", "1 m"]}


@pytest.fixture
def storage(write):
    """The job on the usual sewer, which floods about 260 m3 at B."""

    def storage(text=None, **options):
        return headworks.storage(
            write("m.inp", text or sewer()), **RANGES | {"workers": 1, "max_simulations": 30} | options
        )

    return storage
