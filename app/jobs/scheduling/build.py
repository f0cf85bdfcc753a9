"""From a `schedule` study to its problem, with today's operation beside it."""

from dataclasses import dataclass, replace

import numpy as np

from headworks.optimizers.scheduling.limits import ScheduleLimits
from headworks.optimizers.scheduling.operation import Operation, fresh_run
from headworks.optimizers.scheduling.prices import EnergyPrices
from headworks.optimizers.scheduling.problem import FINE_STEP, SchedulingProblem
from headworks.optimizers.scheduling.timetables import Timetables
from headworks.optimizers.scheduling.triggers import TriggerLevels, tank_filled_by, tariff_periods
from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.pump_engine import PumpRun
from headworks.simulators.epanet.pump_followers import Follower
from headworks.simulators.epanet.pump_release import Replaced, released, tanks_followed
from headworks.simulators.epanet.weekdays import DAY_NAMES, WEEK
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.messages import Message, assumption
from headworks.simulators.run_count import counted_apart
from headworks.simulators.units import DAY, clock

from ...files.inputs import SupplyInputs
from ...studies.elements import pumps_of, tanks_of
from ..service.loading_cases import base_loading
from .limits import asked_case, eased_case, pump_limits, tank_limits
from .service import kept_in, service_of
from .study import ScheduledPumpKeys, ScheduleStudy
from .tariff import energy_prices
from .written_tariff import with_tariff

_MINUTE = 60
_USUAL_SLOT = 900
_LONGEST_RUN = 31 * int(DAY)


@dataclass(frozen=True, eq=False)
class BuiltScheduling:
    problem: SchedulingProblem
    user_model: Model  # with the study's tariff, where EPANET can express it
    today: Operation
    replaced: tuple[Replaced, ...]


def build_problem(study: ScheduleStudy, inputs: SupplyInputs) -> BuiltScheduling:
    model = inputs.model
    network = model.network
    links = _scheduled_pumps(study.pumps, inputs)
    duration = _duration(study, inputs)
    loading = replace(base_loading(study, inputs), warms_up=False)
    prices = energy_prices(study.energy, inputs, links, max(duration, 2 * WEEK))
    _note_the_days_covered(study, inputs, prices, duration)

    today = fresh_run(model, loading)
    demands = fresh_run(model, replace(loading, full_demand=True)) if network.pressure_driven else today
    asked = asked_case(study.limits, inputs, loading, demands.run)
    own = eased_case(asked, inputs, today.run) if study.limits.no_worse_than_today else asked
    tanks = tank_limits(study.limits, inputs)
    pumps = pump_limits(study.pumps, inputs, links, duration)
    names = tuple(network.links[link] for link in links)
    release = released(model, names)
    speeds = _speeds(study.pumps, inputs, names, today)
    slot = 0 if study.pumps.triggers else _slot(study.pumps, inputs, duration)

    service = service_of(study.limits, inputs, asked, tanks, duration)
    kept = kept_in(today.run, service, own, study.limits)
    limits = fine_limits = ScheduleLimits(release.model.network, own, tanks, pumps, kept)
    if kept and kept.totals and study.pumps.recheck and network.hydraulic_step > FINE_STEP:
        with counted_apart():  # it finds today's service
            fine = fresh_run(model, loading, FINE_STEP).run
        if not fine.fault_code:
            fine_limits = replace(limits, kept=kept_in(fine, service, own, study.limits))

    decisions: Timetables | TriggerLevels
    if study.pumps.triggers:
        periods = tariff_periods(prices, model, links, duration)
        followed = _followed_tanks(study.pumps, inputs, loading, links, release.followers)
        if any(len(offered) > 1 for offered in speeds):
            inputs.note("With triggers, each pump runs at the highest of its speeds.")
        decisions = TriggerLevels(
            names,
            pumps,
            tuple(offered[-1] for offered in speeds),
            followed,
            periods,
            network,
            limits.least_levels,
            release.followers,
            prices.first_day or 0,
        )
    else:
        decisions = Timetables(names, pumps, speeds, slot, duration // slot, release.followers)
    problem = SchedulingProblem(
        model=with_tariff(release.model, prices, inputs.note),
        loading=loading,
        duration=duration,
        decisions=decisions,
        limits=limits,
        prices=prices,
        start=decisions.like(today),
        recheck=study.pumps.recheck,
        fine_limits=fine_limits,
        service=service,
        steps_today=len(today.run.times),
    )
    # The tariff adds lines, so it is written after the release, which names the lines of the user's file.
    priced = with_tariff(model, prices, inputs.note)
    return BuiltScheduling(problem, priced, Operation(today, limits, prices), release.replaced)


def _scheduled_pumps(given: ScheduledPumpKeys, inputs: SupplyInputs) -> Ints:
    model = inputs.model
    if not len(model.network.pumps):
        raise InputError(
            f"{model.name}: the model has no pump, so there is nothing to schedule. If a reservoir or an "
            "inflow stands for a pumping station, model its pumps under [PUMPS], with their curves."
        )
    with inputs.origin.at("pumps", "select"):
        names = pumps_of(model.network).matching(given.select)
    return np.sort([model.network.link_index[name] for name in names])


def _duration(study: ScheduleStudy, inputs: SupplyInputs) -> int:
    model = inputs.model
    given = study.duration
    duration = round(inputs.quantity(given, "duration", default=model.network.duration))
    place = model.name if given is None else inputs.origin.place("duration")
    if not duration:
        raise InputError(
            f"{place}: the run is a single moment, and a schedule needs an extended period. Give demand "
            'patterns and a Duration under [TIMES], or a duration such as "24 h" (--duration).'
        )
    if duration > _LONGEST_RUN:
        raise InputError(
            f"{place}: the run lasts {duration / DAY:.0f} days, and a schedule may have "
            f'{_LONGEST_RUN / DAY:.0f} at most. Give a duration such as "24 h" (--duration).'
        )
    return duration


def _note_the_days_covered(
    study: ScheduleStudy, inputs: SupplyInputs, prices: EnergyPrices, duration: int
) -> None:
    if prices.first_day is not None:
        if duration < WEEK:
            inputs.note(
                Message(
                    f"The schedule is made for {duration / 3600:g} h from {DAY_NAMES[prices.first_day]} "
                    f"{clock(inputs.model.network.clock_start)}, and may be dear on days with another "
                    "tariff.",
                    'Make one for those days too (--first-day), or give the duration "168 h" (--duration).',
                )
            )
    elif duration > DAY and study.duration is None:
        inputs.note(
            assumption(
                f"The schedule covers the model's whole run of {duration / 3600:g} h.",
                'One day is searched much faster, and repeats by the clock: give the duration "24 h" '
                "(--duration).",
            )
        )


def _slot(given: ScheduledPumpKeys, inputs: SupplyInputs, duration: int) -> int:
    if given.tanks:
        inputs.note(
            assumption(
                "The tank of each pump is not used without trigger levels.",
                for_analyst="tanks under [pumps] is not used without triggers.",
            )
        )
    usual = _USUAL_SLOT if duration % _USUAL_SLOT == 0 else _MINUTE
    slot = round(inputs.quantity(given.slot, "pumps", "slot", default=usual))
    if not slot or slot % _MINUTE or duration % slot:
        raise InputError(
            f"{inputs.origin.place('pumps', 'slot')}: a slot of {slot / _MINUTE:g} min does not cut the run "
            f'of {clock(duration)} into equal parts of whole minutes. Give one that does, such as "15 min".'
        )
    return slot


def _speeds(
    given: ScheduledPumpKeys, inputs: SupplyInputs, names: tuple[str, ...], today: PumpRun
) -> tuple[tuple[float, ...], ...]:
    network = inputs.model.network
    listed: dict[str, list[float]] = {}
    with inputs.origin.at("pumps", "speeds"):
        for pattern, speeds in given.speeds.items():
            matches = pumps_of(network).matching([pattern])
            if not set(matches) & set(names):
                raise InputError(f"{some_of(matches)} is not among the pumps to schedule. Add it to select.")
            listed = dict.fromkeys(matches, speeds) | listed

    by_pump = []
    for name in names:
        link = network.link_index[name]
        by_step = today.speed[:, np.searchsorted(network.pumps, link)].round(6)
        seen = np.unique(by_step[by_step > 0]).tolist() or [
            float(np.nan_to_num(network.first_setting[link])) or 1.0
        ]
        if name not in listed and len(seen) > 1:
            inputs.note(
                assumption(
                    f"Pump {name} has speeds from {seen[0]:g} to {seen[-1]:g} today, and is scheduled at the "
                    "highest.",
                    "To let it vary, list its speeds under [pumps].",
                )
            )
        by_pump.append(tuple(sorted(set(listed.get(name, seen[-1:])))))
    return tuple(by_pump)


def _followed_tanks(
    given: ScheduledPumpKeys,
    inputs: SupplyInputs,
    loading: Loading,
    links: Ints,
    followers: tuple[Follower, ...],
) -> tuple[int, ...]:
    """The node of the tank whose level switches each of these pumps."""
    network = inputs.model.network
    with inputs.origin.at("pumps", "tanks"):
        listed = {
            pumps_of(network).checked(pump): tanks_of(network).checked(tank)
            for pump, tank in given.tanks.items()
        }
    followed = tanks_followed(inputs.model) | listed
    tanks = []
    for link in links.tolist():
        name = network.links[link]
        tank = (
            network.node_index[followed[name]]
            if name in followed
            else tank_filled_by(inputs.model, loading, links, link, followers)
        )
        if tank is None:
            raise InputError(
                f"{inputs.origin.place('pumps', 'triggers')}: pump {name} fills no tank, so no level can "
                "switch it. Name one for it as tanks under [pumps], or leave it out of select."
            )
        tanks.append(tank)
    return tuple(tanks)
