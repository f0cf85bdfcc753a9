"""Works out which parts of today's service a design must keep, beside the study's own limits."""

from collections.abc import Callable, Collection, Mapping

from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.service.rows import Row, kept_rows
from headworks.optimizers.service.today.service import ServiceTerms, TodaysService, todays_service
from headworks.simulators import job_clock

from ...files.inputs import SupplyInputs
from ...studies.declaring import Section
from .fires import usual_fire_flow, usual_fire_pressure

_SECONDS_BETWEEN_NEWS = 10.0


def service_to_keep(
    given: Section,
    inputs: SupplyInputs,
    asked: LoadingCase,
    *,
    without: Collection[Row],
    taken: Mapping[Row, Collection[str]],
    exempt: Collection[str] = (),
    is_eased: bool,
    further_peaks: Collection[int] = (),
    keeps_pump_flows: bool = False,
) -> TodaysService:
    """The service to keep. `asked` is the study's ordinary day, with its own limits and none eased.

    Those limits, and the elements in `taken`, replace today's service there. `without` are the rows that this
    job never keeps. With `is_eased`, a junction below `dry_pressure` today must only keep what it has.
    """
    own = asked.limits
    usual_pressure = min(usual_fire_pressure(inputs.units), max(asked.served.values(), default=0.0))

    def pressure(key: str) -> float:
        return inputs.quantity(getattr(given, key, None), "limits", key, default=usual_pressure, signed=True)

    elements: dict[Row, Collection[str]] = {
        Row.MAX_PRESSURE: own.get(LimitKind.MAX_PRESSURE, ()),
        Row.MAX_VELOCITY: own.get(LimitKind.MAX_VELOCITY, ()),
        Row.TANK_DRIFT: own.get(LimitKind.MIN_FINAL_LEVEL, ()),
        **taken,
    }
    terms = ServiceTerms(
        rows=kept_rows(getattr(given, "allow_worse", ())) - set(without),
        loading=asked.loading,
        min_pressure=asked.served,
        fire_flow=usual_fire_flow(inputs.units),
        fire_pressure=pressure("fire_pressure"),
        outage_pressure=pressure("outage_pressure"),
        dry_pressure=None if getattr(given, "dry_pressure", None) is None else pressure("dry_pressure"),
        is_eased=is_eased,
        taken={row: frozenset(names) for row, names in elements.items()},
        exempt=frozenset(exempt),
        further_peaks=tuple(further_peaks),
        keeps_pump_flows=keeps_pump_flows,
    )
    return todays_service(inputs.model, terms, telling_of_a_wait(inputs, "Trying today's fires and outages"))


def telling_of_a_wait(inputs: SupplyInputs, work: str) -> Callable[[float], None]:
    """A function that takes the share of the work that is done, and announces it now and then."""
    last = job_clock.now()

    def tell(share: float) -> None:
        nonlocal last
        if job_clock.now() > last + _SECONDS_BETWEEN_NEWS:
            last = job_clock.now()
            inputs.announce(f"{work}: {share:.0%} done.")

    return tell
