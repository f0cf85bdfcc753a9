"""The steps of the `storage` job."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.storage.solve import OWN_METHODS, FirstDesign, StorageSolver, storage_methods
from headworks.optimizers.storage.verify import VerifiedDesign, verify, verify_today
from headworks.simulators.errors import InputError

from ...files.inputs import SewerInputs
from ...result import Result
from ..job import SearchJob, SearchOutputs
from .build import StorageSetup, build_setup
from .messages import remarks
from .results import storage_result
from .study import StorageStudy
from .tables import front_files, sweep_table

_DEFAULT_SCORES = 150  # that the default time limit allows for one target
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
        return float(np.clip(seconds, *_DEFAULT_SECONDS).round())

    def search(self, setup: StorageSetup, method: Method, searches: SearchSequence) -> FirstDesign | None:
        searches.simulations += setup.runs_of_today
        if setup.needs_nothing:
            self.inputs.note("The model does not flood, so nothing is built.")
            return None
        return StorageSolver(setup.problem, setup.today, setup.targets, method, searches).first_search()

    def verify(
        self, setup: StorageSetup, first: FirstDesign | None, searches: SearchSequence
    ) -> VerifiedDesign:
        if first is None:
            return verify_today(setup.problem, setup.today, searches)
        return verify(first)

    def front(self, setup: StorageSetup, verified: VerifiedDesign) -> tuple[pd.DataFrame, bytes] | None:
        if not setup.problem.trade_off or verified.first is None:
            return None
        return front_files(verified.problem, verified.first.outcome.front)

    def sweep(
        self, setup: StorageSetup, verified: VerifiedDesign, method: Method, searches: SearchSequence
    ) -> pd.DataFrame | None:
        """The search has aimed at every point already, so this takes no runs."""
        if not setup.sweep_targets or verified.first is None:
            return None
        return sweep_table(verified.problem, setup.sweep_targets, verified.first.solver.trials)

    def remarks(self, verified: VerifiedDesign) -> list[str]:
        return remarks(verified)

    def results(self, verified: VerifiedDesign, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return storage_result(verified, record, outputs)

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
