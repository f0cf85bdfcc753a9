"""The steps of the `storage` job."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.storage.recheck import seconds_to_recheck
from headworks.optimizers.storage.solve import OWN_METHODS, FirstDesign, StorageSolver, storage_methods
from headworks.optimizers.storage.verify import VerifiedDesign, verify, verify_today
from headworks.simulators.errors import InputError
from headworks.simulators.messages import Message

from ...files.inputs import SewerInputs
from ...result import Result
from ..front_files import FrontRow
from ..job import SearchJob, SearchOutputs
from .build import StorageSetup, build_setup
from .remarks import remarks
from .results import storage_result
from .study import StorageStudy
from .tables import front_rows, sweep_table

_DEFAULT_SCORES = 150  # that the default time limit allows for one target
_DEFAULT_ROWS = 12  # of a front or a sweep, whose rechecks it allows for besides
_DEFAULT_SECONDS = (30, 900)  # the least and the most


class SiteStorage(SearchJob[StorageStudy, SewerInputs, StorageSetup, FirstDesign | None, VerifiedDesign]):
    def methods(self) -> Mapping[str, Parameters]:
        if self.study.objective.sweep:
            self._require_method_for_sweep()
        return storage_methods(trade_off=self.study.objective.trade_off is not None)

    def build(self) -> StorageSetup:
        return build_setup(self.study, self.inputs)

    def default_seconds(self, setup: StorageSetup) -> float:
        problem = setup.problem
        seconds = _DEFAULT_SCORES * problem.run_seconds * len(problem.storms) * len(setup.targets) ** 0.5
        if len(setup.targets) > 1:
            seconds += _DEFAULT_ROWS * seconds_to_recheck(problem, workers=1, is_first=False)
        return float(np.clip(seconds, *_DEFAULT_SECONDS).round())

    def search(self, setup: StorageSetup, method: Method, searches: SearchSequence) -> FirstDesign | None:
        if setup.needs_nothing:
            self.inputs.note("The model does not flood, so nothing is built.")
            return None
        solver = StorageSolver(setup.problem, setup.today, setup.sweep_targets, method, searches)
        if solver.runs_left < solver.runs_for_one_design:
            searches.ending = "simulation limit"
            runs = searches.simulations + solver.runs_for_one_design
            self.inputs.note(
                Message(
                    f"No design was tried, since one with its rechecks needs {runs} simulations.",
                    "A search needs many more.",
                    caveat="no design was tried",
                    for_analyst="No design was tried, since one with its rechecks needs max_simulations "
                    f"of {runs}.",
                )
            )
            return None
        return solver.first_search()

    def verify(
        self, setup: StorageSetup, first: FirstDesign | None, searches: SearchSequence
    ) -> VerifiedDesign:
        if first is None:
            return verify_today(setup.problem, setup.today)
        return verify(first)

    def front(self, setup: StorageSetup, verified: VerifiedDesign) -> list[FrontRow] | None:
        if not setup.problem.trade_off or verified.first is None:
            return None
        return front_rows(verified.problem, verified.front)

    def further_tables(
        self, setup: StorageSetup, verified: VerifiedDesign, method: Method, searches: SearchSequence
    ) -> dict[str, pd.DataFrame]:
        if not setup.sweep_targets or verified.first is None:
            return {}
        return {"sweep": sweep_table(verified.problem, verified.sweep)}

    def remarks(self, verified: VerifiedDesign) -> list[str]:
        return remarks(verified)

    def results(self, verified: VerifiedDesign, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return storage_result(verified, record, outputs, self.study)

    def problem_to_export(self, setup: StorageSetup) -> tuple[Problem[Simulator], int]:
        return setup.problem, 2 if setup.problem.trade_off else 1

    def _require_method_for_sweep(self) -> None:
        method = self.study.search.method or "default"
        is_own_method = isinstance(method, str) and method.lower() in ("default", *OWN_METHODS)
        if not is_own_method or self.study.objective.trade_off:
            raise InputError(
                f"{self.inputs.origin.place('objective', 'sweep')}: a sweep needs the method guided or "
                "annealing, and no trade_off."
            )
