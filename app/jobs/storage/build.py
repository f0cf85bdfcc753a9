"""From a `storage` study to its problem. All input is checked before today's model is run."""

import math
from dataclasses import dataclass

from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.sites import Sites
from headworks.optimizers.storage.targets import Target, targets_along_front
from headworks.optimizers.storage.trials import NO_FLOOD, FloodLimits, Trial
from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension

from ...files.inputs import SewerInputs
from .sites import SiteBuilder
from .storms import run_today, storm_models
from .study import StorageStudy

_USUAL_WEIGHT = 5.0  # times what a cubic metre of storage costs
_USUAL_UNIT = 0.25  # of the largest volume, at which that cost is taken
_FEWEST_RUNS = 4  # in each storm
_SHORTEST_DRAIN_TIME = 1.0  # seconds, for a limit of 0


@dataclass(frozen=True, eq=False)
class StorageSetup:
    problem: StorageProblem
    today: Trial
    sweep_targets: list[Target]

    @property
    def targets(self) -> list[Target]:
        """All that the search aims at, the study's own first."""
        own = Target(self.problem.flood_weight, self.problem.max_count)
        along_front = targets_along_front(own) if self.problem.trade_off else []
        return list(dict.fromkeys([own, *self.sweep_targets, *along_front]))

    @property
    def needs_nothing(self) -> bool:
        """A storage node that may be resized could still shrink."""
        return self.today.flood < NO_FLOOD and not self.today.violation and not self.problem.sites.existing


def build_setup(study: StorageStudy, inputs: SewerInputs) -> StorageSetup:
    site_builder = SiteBuilder(study, inputs)
    models = storm_models(study.storms, inputs)
    limits = _limits(study, inputs)
    _require_enough_runs(study, inputs, len(models))

    storms, run_seconds = run_today(models, inputs)
    sites = site_builder.sites(worst_flood=max(storm.today.total_flood for storm in storms))
    problem = StorageProblem(
        sewer=inputs.sewer,
        sites=sites,
        storms=storms,
        max_count=sites.slots,
        flood_weight=_flood_weight(study, inputs, sites),
        limits=limits,
        run_seconds=run_seconds,
        orifice_coefficient=study.units.discharge_coefficient,
        worst_case=study.objective.combine == "worst",
        trade_off=study.objective.trade_off is not None,
    )
    return StorageSetup(problem, problem.trial_of_today(), _sweep_targets(study, sites))


def _limits(study: StorageStudy, inputs: SewerInputs) -> FloodLimits:
    def limit(key: str, dimension: Dimension) -> float:
        value = getattr(study.limits, key)
        return math.inf if value is None else inputs.quantity(value, dimension, "limits", key)

    return FloodLimits(
        total_flood=limit("max_total_flood", "volume"),
        node_flood=limit("max_node_flood", "volume"),
        outflow=limit("max_outflow", "flow"),
        drain_time=limit("max_drain_time", "time") or _SHORTEST_DRAIN_TIME,
    )


def _require_enough_runs(study: StorageStudy, inputs: SewerInputs, storm_count: int) -> None:
    fewest = _FEWEST_RUNS * storm_count
    if (study.search.max_simulations or math.inf) < fewest:
        raise InputError(
            f"{inputs.origin.place('search', 'max_simulations')}: too few to run today's model, a design "
            f"and its checks. Allow {fewest} or more."
        )


def _flood_weight(study: StorageStudy, inputs: SewerInputs, sites: Sites) -> float:
    if study.objective.flood_weight is not None:
        return study.objective.flood_weight
    prices = sites.first.prices
    volume = _USUAL_UNIT * sites.first.volumes.high
    weight = float(f"{_USUAL_WEIGHT * prices.coefficient * volume ** (prices.exponent - 1):.3g}")
    inputs.note(
        f"No flood weight was given, so a cubic metre of flooding counts {weight:g}, as much as five "
        "cubic metres of storage."
    )
    return weight


def _sweep_targets(study: StorageStudy, sites: Sites) -> list[Target]:
    objective = study.objective
    if not objective.sweep:
        return []
    counts = [min(count, len(sites.new)) for count in objective.sweep_count]
    return list(dict.fromkeys(Target(weight, count) for count in counts for weight in objective.sweep_weight))
