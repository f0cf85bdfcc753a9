"""Which rows of today's service a sizing study leaves in force, and on which elements."""

from headworks.optimizers.service.rows import Row
from headworks.optimizers.service.today.service import TodaysService
from headworks.simulators.epanet.run import Run, peak_times

from ...files.inputs import SupplyInputs
from ...studies.elements import junctions_of
from ..service.todays_service import service_to_keep
from .loading_cases import REPEATED_CASE, StudyCases
from .study import CheckStudy, SizeStudy


def service_of(
    study: SizeStudy | CheckStudy, inputs: SupplyInputs, asked: StudyCases, today: Run
) -> TodaysService:
    """A check changes nothing, and a model that awaits its pump has no today, so neither keeps any row."""
    network = inputs.model.network
    base = asked.cases[0]
    has_today = isinstance(study, SizeStudy) and not study.pump
    without = set() if has_today else set(Row)
    if isinstance(study, SizeStudy) and study.energy:
        without.add(Row.PUMP_ENERGY)
    is_whole = base.loading.duration is None or base.loading.duration >= network.duration
    if is_whole and any(case.name == REPEATED_CASE for case in asked.cases):
        without.add(Row.SETTLED_PRESSURE)

    # A fire or an outage of the study's takes the place of today's only where it comes alone.
    loadings = [case.loading for case in asked.cases]
    events = [event for family in asked.families for event in family.events]
    hydrants = [one.extra_demand[0][0] for one in loadings if len(one.extra_demand) == 1 and not one.closed]
    pipes = [one.closed[0] for one in loadings if len(one.closed) == 1 and not one.extra_demand]
    return service_to_keep(
        study.limits,
        inputs,
        base,
        without=without,
        taken={
            Row.FIRE_FLOW: hydrants + [event.hydrant for event in events if not event.closed],
            Row.OUTAGES: pipes + [event.closed for event in events if not event.hydrant],
        },
        exempt=junctions_of(network).matching(study.limits.exempt),
        is_eased=isinstance(study, SizeStudy) and study.limits.no_worse_than_today,
        # New pipes move the hours at which pumps run. Held to one peak, a design may count on a pump that
        # happens to run then.
        further_peaks=peak_times(today)[:1] if network.is_controlled.any() else (),
        # At a fixed efficiency a throttled pump uses less, so its narrow main would seem to save twice.
        keeps_pump_flows=True,
    )
