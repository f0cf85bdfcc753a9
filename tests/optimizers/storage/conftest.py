import pytest
from sewers import sewer

from headworks.jobs.driver import job_of
from headworks.studies.origin import Origin

UNITS = {"volume": ["10 m3", "600 m3"], "orifice": ["100 mm", "1 m"], "max_count": 2}


@pytest.fixture
def build(write):
    """A storage study's problem and today's trial. The usual sewer floods about 260 m3 at B."""

    def build(text=None, units=None, **sections):
        model = write("m.inp", text or sewer({"END_TIME": "1:00"}))
        study = {"task": "storage", "model": model, "units": UNITS | (units or {})}
        return job_of(study | {"objective": {"flood_weight": 5}} | sections, Origin()).build()

    return build
