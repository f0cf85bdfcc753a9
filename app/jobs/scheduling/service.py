"""What a schedule must keep of today's service."""

from dataclasses import replace

import numpy as np

from headworks.optimizers.scheduling.limits import TankLimits
from headworks.optimizers.service.baseline import no_worse_than_today
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.service.rows import Row, kept_rows
from headworks.optimizers.service.today.service import TodaysService
from headworks.optimizers.service.today.totals import Totals
from headworks.simulators.epanet.run import Run

from ...files.inputs import SupplyInputs
from ..service.todays_service import service_to_keep
from .limits import exempt_junctions, tanks_given
from .study import ScheduleLimitKeys

_NEVER_KEPT = (Row.OUTAGES, Row.PUMP_ENERGY)  # a resting pump can be started, and energy is the objective


def service_of(
    given: ScheduleLimitKeys, inputs: SupplyInputs, asked: LoadingCase, tanks: TankLimits, duration: int
) -> TodaysService:
    """The study's own limits take the place of today's, and so hold over the whole run too."""
    network = inputs.model.network
    names = [network.nodes[tank] for tank in network.tanks]
    is_longer = network.duration > duration
    with_reserve = tanks_given(given, "reserve", inputs)
    service = service_to_keep(
        given,
        inputs,
        asked,
        without=_NEVER_KEPT,
        taken={
            Row.RESERVE: with_reserve,
            # No drop in one day does not keep a tank from falling over a week of other days.
            Row.TANK_DRIFT: tanks_given(given, "max_tank_drop", inputs) if is_longer else names,
        },
        exempt=exempt_junctions(given, inputs),
        is_eased=given.no_worse_than_today,
    )
    whole_run = service.whole_run
    if whole_run is None or service.today is None or not is_longer:
        return service
    own = (no_worse_than_today(asked, service.today) if given.no_worse_than_today else asked).limits
    is_given = (tanks.least > network.min_level[network.tanks]) & np.isin(names, with_reserve)
    reserve = {names[tank]: float(tanks.least[tank]) for tank in np.flatnonzero(is_given)}
    limits = dict(whole_run.limits)
    for row, kind, bounds in (
        (Row.RESERVE, LimitKind.MIN_PRESSURE, reserve),
        (Row.MAX_PRESSURE, LimitKind.MAX_PRESSURE, own[LimitKind.MAX_PRESSURE]),
        (Row.MAX_VELOCITY, LimitKind.MAX_VELOCITY, own[LimitKind.MAX_VELOCITY]),
    ):
        if row in kept_rows(given.allow_worse):
            limits[kind] = limits[kind] | bounds
    return replace(service, whole_run=replace(whole_run, limits=limits))


def kept_in(
    today: Run, service: TodaysService, own: LoadingCase, given: ScheduleLimitKeys
) -> LoadingCase | None:
    """The part of today's service that such a run can show, less what the study's `own` limits ensure."""
    whole_run = service.whole_run
    if whole_run is None:
        return None
    own_least = own.limits[LimitKind.MIN_PRESSURE]
    least = {
        name: bound
        for name, bound in whole_run.limits[LimitKind.MIN_PRESSURE].items()
        if bound > own_least.get(name, -np.inf)
    }
    limits = whole_run.limits | {LimitKind.MIN_PRESSURE: least, LimitKind.MIN_FINAL_LEVEL: {}}
    totals = whole_run.totals and Totals.of(today, kept_rows(given.allow_worse) - set(_NEVER_KEPT))
    return replace(whole_run, limits=limits, totals=totals)
