"""`no_worse_than_today`: the study's cases, eased to what the user's model does in each."""

from headworks.optimizers.service.baseline import no_worse_than_today
from headworks.optimizers.service.events.certification import events_no_worse_than_today
from headworks.optimizers.service.loading_cases import LoadingCase
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.engines import engine_for
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import InputError, counted, some_of
from headworks.simulators.messages import EASED, Message

from ...files.inputs import SupplyInputs
from ..service.limits import eased_elements
from .loading_cases import StudyCases, in_case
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
    eased = set()
    for as_asked, case in zip(asked.cases, cases, strict=True):
        if failing := eased_elements(as_asked, case):
            eased.add(case.name)
            inputs.note(
                Message(
                    f"These break a limit today{in_case(case.name)}, and are held to no worse: "
                    f"{some_of(failing)}.",
                    caveat=EASED,
                )
            )
    families = tuple(events_no_worse_than_today(inputs.model, family) for family in asked.families)
    for in_full, family in zip(asked.families, families, strict=True):
        solved = set(family.events)
        if unsolved := [event.words for event in in_full.events if event not in solved]:
            inputs.note(
                Message(
                    f"EPANET cannot solve {counted(len(unsolved), 'case')} of '{family.name}' today, so the "
                    f"design is not checked in them: {some_of(unsolved)}."
                )
            )
        if failing := [family.events[event].words for event in family.eased_events]:
            inputs.note(
                Message(
                    f"{len(failing):,} of the {len(family):,} cases of '{family.name}' fail today, and are "
                    f"held to no worse: {some_of(failing)}.",
                    caveat=EASED,
                )
            )
    eased |= {family.name_of(event) for family in families for event in family.eased_events}
    return StudyCases(cases, families, frozenset(eased))


def _eased(asked: LoadingCase, inputs: SupplyInputs) -> LoadingCase:
    """The case with its limits eased to today's. A case that today's model cannot run stays as it is."""
    with engine_for(inputs.model, asked.loading) as engine:
        run = engine.run(Detail.DEMANDS)
    return asked if run.fault_code else no_worse_than_today(asked, run).excusing(run)
