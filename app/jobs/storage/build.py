"""From a `storage` study to its problem. All input is checked before today's model is run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from headworks.optimizers.storage.limits import FloodLimits
from headworks.optimizers.storage.link_sites import LinkSite
from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import Rechecks
from headworks.optimizers.storage.sites import Sites, StoragePrices
from headworks.optimizers.storage.solve import all_targets
from headworks.optimizers.storage.targets import Target
from headworks.optimizers.storage.trials import NO_FLOOD, Storm, Trial
from headworks.simulators.errors import InputError
from headworks.simulators.input_limits import SWEEP_POINTS
from headworks.simulators.messages import Message, assumption
from headworks.simulators.swmm.dry_weather import may_have_overflows

from ...files.inputs import SewerInputs
from ...measures.measure import Offer
from ...measures.registry import LINK_MEASURES
from ...measures.sewer.tank.sites import SiteBuilder
from .limits import flood_limits, outfalls_of, with_todays_service
from .storms import run_today, storm_models
from .study import StorageStudy

_USUAL_WEIGHT = 5.0  # times what a cubic metre of storage costs
_USUAL_TANK = 0.25  # of the largest volume, at which that cost is taken
_RUNS_TO_KEEP_TODAY = 3  # in each storm: the first, that of the written file, and the recheck
_SHARE_TO_STORE = 0.25  # of all the water, where no flood tells how much


@dataclass(frozen=True, eq=False)
class StorageSetup:
    problem: StorageProblem
    today: Trial
    sweep_targets: list[Target]

    @property
    def targets(self) -> list[Target]:
        return all_targets(self.problem, self.sweep_targets)

    @property
    def needs_nothing(self) -> bool:
        """Whether today's model is dry and keeps the limits, with no storage node that could shrink."""
        is_dry = all(storm.today.total_flood < NO_FLOOD for storm in self.problem.storms)
        return is_dry and not (self.today.spill_cost or self.today.violation or self.problem.sites.existing)


def build_setup(study: StorageStudy, inputs: SewerInputs) -> StorageSetup:
    _check_sweep(study, inputs)
    limits = flood_limits(study.limits, inputs)
    objective = study.objective
    prices = StoragePrices(objective.fixed_cost, objective.cost_coefficient, objective.cost_exponent)
    site_builder = SiteBuilder(study.units, prices, partial(_link_sites, study), inputs, limits)
    spill_outfalls = _spill_outfalls(study, inputs)
    models = storm_models(study, inputs)
    fewest_runs = len(models) * _RUNS_TO_KEEP_TODAY + may_have_overflows(inputs.sewer)
    _require_enough_runs(study, inputs, fewest_runs)

    storms, run_seconds = run_today(models, inputs)
    limits = with_todays_service(limits, study.limits, inputs)
    sites = site_builder.sites(
        storms, max(_water_to_store(storm, limits, spill_outfalls) for storm in storms)
    )
    _note_unpriced_storage(study, inputs, sites)
    flood_weight = _flood_weight(study, inputs, sites, storms)
    spill_weight = flood_weight if study.objective.spill_weight is None else study.objective.spill_weight
    problem = StorageProblem(
        sewer=inputs.sewer,
        sites=sites,
        storms=storms,
        max_count=sites.slots,
        flood_weight=flood_weight,
        limits=limits,
        run_seconds=run_seconds,
        orifice_coefficient=study.units.discharge_coefficient,
        worst_case=study.objective.combine == "worst",
        trade_off=study.objective.trade_off is not None,
        spill_outfalls=spill_outfalls,
        spill_weight=spill_weight if spill_outfalls else 0.0,
        deepest_tanks=site_builder.deepest_tanks,
    )
    setup = StorageSetup(problem, problem.trial_of_today(), _sweep_targets(study, sites))
    runs_made = len(storms) + problem.runs_for_today + may_have_overflows(inputs.sewer)
    _require_enough_runs(study, inputs, runs_made + Rechecks(problem, setup.today).runs_for(sites.today))
    return setup


def _link_sites(study: StorageStudy, offer: Offer) -> Iterator[LinkSite]:
    for measure in LINK_MEASURES:
        if keys := getattr(study, measure.section):
            yield from measure.sites(keys, offer)


def _check_sweep(study: StorageStudy, inputs: SewerInputs) -> None:
    objective = study.objective
    if objective.sweep:
        points = len(set(objective.sweep_weight)) * len(set(objective.sweep_count))
        SWEEP_POINTS.check(points, inputs.origin.place("objective", "sweep"))


def _spill_outfalls(study: StorageStudy, inputs: SewerInputs) -> tuple[int, ...]:
    objective = study.objective
    if objective.spill_weight is not None and not objective.spill_outfalls:
        place = inputs.origin.place("objective", "spill_weight")
        raise InputError(f"{place}: no outfall's water counts. List the overflows under spill_outfalls.")
    with inputs.origin.at("objective", "spill_outfalls"):
        if objective.spill_outfalls and objective.trade_off:
            raise InputError(
                "a front is of cost against flooding alone. Limit the spills with max_outfall_volume instead."
            )
        return tuple(
            inputs.sewer.network.node_index[name]
            for name in outfalls_of(inputs).matching(objective.spill_outfalls)
        )


def _water_to_store(storm: Storm, limits: FloodLimits, spill_outfalls: tuple[int, ...]) -> float:
    """Estimate the water to store, which sets the ranges that the study leaves open."""
    today = storm.today
    too_much = np.maximum(today.discharged - limits.outfall_volume.most, 0)
    too_much[list(spill_outfalls)] = today.discharged[list(spill_outfalls)]
    volume = today.total_flood + float(too_much.sum())
    # Keeping a level or a peak down takes storage even where nothing floods.
    if limits.has_freeboard or (volume < NO_FLOOD and np.isfinite(limits.outflow.most).any()):
        return max(volume, _SHARE_TO_STORE * storm.volume)
    return volume


def _note_unpriced_storage(study: StorageStudy, inputs: SewerInputs, sites: Sites) -> None:
    if study.conduits and sites.is_unpriced:
        inputs.note(
            Message(
                "Pipes have prices, but storage has none, so no pipe is likely to be chosen.",
                "Give cost_coefficient and flood_weight in the catalog's money.",
                for_analyst="Pipes have prices, but storage costs only 1 a cubic metre, so no pipe is "
                "likely to be chosen.",
            )
        )


def _require_enough_runs(study: StorageStudy, inputs: SewerInputs, fewest: int) -> None:
    if (study.search.max_simulations or math.inf) < fewest:
        raise InputError(
            f"{inputs.origin.place('search', 'max_simulations')}: too few to run and check even today's "
            f"model. Allow {fewest} or more."
        )


def _flood_weight(study: StorageStudy, inputs: SewerInputs, sites: Sites, storms: tuple[Storm, ...]) -> float:
    if study.objective.flood_weight is not None:
        return study.objective.flood_weight
    if not sites.by_node:
        raise InputError(
            f"{inputs.origin.place('objective', 'flood_weight')}: with no storage to compare it with, "
            "flooding needs a price. Give what a cubic metre of it costs, in the catalog's money."
        )
    site = sites.first
    volume = _USUAL_TANK * (site.volumes.high - site.volume_kept) or 1.0
    weight = _USUAL_WEIGHT * site.prices.coefficient * volume ** (site.prices.exponent - 1)
    flooding = "a cubic metre of flooding counts {weight:g}, as much as"
    if storms[0].return_period:
        weight /= sum(storm.weight for storm in storms)
        flooding = "a cubic metre of flooding a year counts {weight:g}. One in every storm is then as much as"
    weight = float(f"{weight:.3g}")
    inputs.note(
        assumption(
            "No cost of flooding was given, so flooding that comes in every storm counts five times as much "
            "as the same volume of storage.",
            for_analyst=f"No flood weight was given, so {flooding.format(weight=weight)} five cubic "
            "metres of storage.",
        )
    )
    return weight


def _sweep_targets(study: StorageStudy, sites: Sites) -> list[Target]:
    objective = study.objective
    if not objective.sweep:
        return []
    counts = [min(count, len(sites.new)) for count in objective.sweep_count]
    return list(dict.fromkeys(Target(weight, count) for count in counts for weight in objective.sweep_weight))
