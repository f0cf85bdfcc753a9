"""The jobs that a study can name. After a change here, run `python bootstrap.py generate`."""

from importlib import import_module
from typing import Any, NamedTuple

from headworks.simulators.errors import InputError

from ..files.inputs import SewerInputs, SupplyInputs
from ..studies.keys import SearchKeys, Study
from .scheduling.study import ScheduleStudy
from .sizing.study import CheckStudy, SizeStudy
from .storage.study import StorageStudy
from .zoning.study import ValidateStudy, ZoneStudy


class JobEntry(NamedTuple):
    study: type[Study]
    inputs: type[SupplyInputs | SewerInputs]
    package: str  # whose module `job` is imported only when it runs
    job: str  # the class in that module
    folder_suffix: str = "design"  # its command writes to MODEL-suffix by default

    def job_class(self) -> Any:
        return getattr(import_module(f".{self.package}.job", __package__), self.job)

    @property
    def engine(self) -> str:
        return "swmm" if issubclass(self.inputs, SewerInputs) else "epanet"

    @property
    def searches(self) -> bool:
        """Whether the job looks for a design. Other jobs only check the user's own."""
        return isinstance(self.study.model_fields["search"].default, SearchKeys)


# By the name of the task, the command and the Python function. `init` offers an engine's first by default.
JOBS = {
    "size": JobEntry(SizeStudy, SupplyInputs, "sizing", "SizePipes"),
    "check": JobEntry(CheckStudy, SupplyInputs, "sizing", "CheckDesign", folder_suffix="check"),
    "storage": JobEntry(StorageStudy, SewerInputs, "storage", "SiteStorage"),
    "zone": JobEntry(ZoneStudy, SupplyInputs, "zoning", "CutZones"),
    "validate": JobEntry(ValidateStudy, SupplyInputs, "zoning", "ValidateZones", folder_suffix="validation"),
    "schedule": JobEntry(
        ScheduleStudy, SupplyInputs, "scheduling", "SchedulePumps", folder_suffix="schedule"
    ),
}


def job_named(task: str) -> JobEntry:
    if task.lower() not in JOBS:
        raise InputError(f"there is no job '{task}'. Choose from: {', '.join(JOBS)}.")
    return JOBS[task.lower()]
