"""`no_worse_than_today`: the study's cases, eased to what the user's model does in each."""

from headworks.optimizers.service.baseline import no_worse_than_today
from headworks.optimizers.service.events.certification import events_no_worse_than_today
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.engines import engine_for
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import InputError, some_of

from ...files.inputs import SupplyInputs
from ..service.limits import noun_of
from .loading_cases import StudyCases
from .study import SizeStudy


def eased_to_today(asked: StudyCases, study: SizeStudy, inputs: SupplyInputs, today: Run) -> StudyCases:
    place = inputs.origin.place("limits", "no_worse_than_today")
    if study.pump:
        raise InputError(f"{place}: today's model lacks the head of [pump]. Take one of the two out.")
    if inputs.model.network.is_unsized.any():
        raise InputError(f"{place}: some pipes have no size yet, so there is no today. Take this out.")
    if today.fault:
        raise InputError(f"{place}: {today.fault} today. Mend the model, or take this out.")

    cases = tuple(_eased(case, inputs) for case in asked.cases)
    families = tuple(events_no_worse_than_today(inputs.model, family) for family in asked.families)
    for family in families:
        assert family.allowance is not None
        if failing := [family.events[event].words for event in sorted(set(family.allowance.nonzero()[0]))]:
            inputs.note(
                f"{len(failing):,} of the {len(family):,} cases of '{family.name}' fail today, and are "
                f"held to no worse: {some_of(failing)}."
            )
    return StudyCases(cases, families)


def _eased(asked: LoadingCase, inputs: SupplyInputs) -> LoadingCase:
    """A case that today's model cannot run stays as it is."""
    with engine_for(inputs.model, asked.loading) as engine:
        run = engine.run(Detail.DEMANDS)
    if run.fault_code:
        return asked
    case = no_worse_than_today(asked, run)
    failing = dict.fromkeys(
        f"{noun_of(kind)} {name}"
        for kind in LimitKind
        for name, bound in asked.limits.get(kind, {}).items()
        if case.limits[kind].get(name) != bound and not (len(run.isolated) and name not in case.limits[kind])
    )
    if failing:
        inputs.note(
            f"In '{case.name}' these break a limit today, and are held to no worse: {some_of(failing)}."
        )
    return case
