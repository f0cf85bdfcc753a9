import pytest
from zoned_networks import TOWN

import headworks


@pytest.fixture
def zone(write):
    def zone(text=TOWN, **options):
        usual = {"min_pressure": "20 m", "min_nodes": 4, "max_zones": 3, "workers": 1, "max_simulations": 300}
        return headworks.zone(write("m.inp", text), **usual | options)

    return zone
