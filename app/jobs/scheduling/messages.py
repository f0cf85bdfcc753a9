"""Which limits a run breaks, in an engineer's words."""

from collections.abc import Iterator

from headworks.optimizers.scheduling.operation import Breach, Operation
from headworks.optimizers.scheduling.timetables import Timetables
from headworks.optimizers.scheduling.verify import VerifiedSchedule
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_release import tanks_followed
from headworks.simulators.epanet.weekdays import name_of_days
from headworks.simulators.errors import some_of
from headworks.simulators.messages import Message
from headworks.simulators.units import DAY, clock

from ..faults import broken_limit, first_few
from ..kept_service import service_faults

_MOST_NAMED = 6
_REMEDIES = {
    "empty": (
        "It needs more pumping than was found: allow more starts or a longer search, or check its pumps."
    ),
    "reserve": "Lower the reserve, or allow more starts or a longer search.",
    "full": "Set tanks_may_fill under [limits], or allow more starts or a shorter slot.",
    "end": "Allow that with max_tank_drop under [limits], for all tanks or for this one.",
    "starts": "Raise max_starts under [pumps], or search for longer.",
    "min_on": "Shorten min_on under [pumps], or search for longer.",
    "min_off": "Shorten min_off under [pumps], or search for longer.",
}


def time_of_day(seconds: float, network: Network, duration: float, first_day: int | None = None) -> str:
    """Show a time of the run by the clock, and with its day if the run is longer than one."""
    day, since_midnight = divmod(network.clock_start + seconds, DAY)
    name = "" if first_day is None else f"{name_of_days([int(first_day + day) % 7])} "
    return f"day {day + 1:.0f} {name}" * (duration > DAY) + clock(since_midnight).zfill(5)


def faults(verified: VerifiedSchedule, best_found: VerifiedSchedule, today: Operation | None) -> list[str]:
    """Tell why the design that is handed out does not hold, with remedies."""
    if verified.holds:
        return []
    if verified is best_found:
        return _faults_of(verified, today)
    return [
        "No schedule was found that meets the limits, and the nearest is worse than today's operation. So "
        "the design keeps today's, which breaks these limits:",
        *_faults_of(verified, today),
        "The nearest schedule breaks these:",
        *_faults_of(best_found, today),
    ]


def _faults_of(verified: VerifiedSchedule, today: Operation | None) -> list[str]:
    is_fine = verified.operation.holds and verified.service.holds
    operation = verified.at_fine_step if is_fine else verified.operation
    service = verified.service_at_fine_step if is_fine else verified.service
    findings = list(_findings(operation, today=today))
    lines = first_few(findings, lambda finding: Message(*finding), _MOST_NAMED, "{} more limits are broken")
    if operation.is_sound:
        lines += service_faults(service, operation.run.network.units)
    problem = verified.problem
    if problem.has_longer_run and not verified.service.holds and isinstance(problem.decisions, Timetables):
        lines.append(
            Message(
                f"The timetable repeats over the model's {problem.whole_duration / 3600:g} h, and cannot "
                "follow days that differ.",
                "Use trigger levels (--triggers), or schedule the whole run.",
            )
        )
    if is_fine:
        lines.insert(0, "The schedule holds at the model's own step, but not at a step of one minute:")

    failing = {
        breach.element for breach in operation.breaches if breach.kind in ("empty", "reserve", "full", "end")
    }
    followers: dict[str, list[str]] = {}
    for link, tank in tanks_followed(verified.problem.model).items():
        followers.setdefault(tank, []).append(link)
    lines += [
        f"The level of tank {tank} switches {some_of(links)}, whose controls stay as they are. No schedule "
        "of the pumps may be able to overrule them: look at their levels."
        for tank, links in followers.items()
        if tank in failing
    ]
    return lines


def first_finding(operation: Operation, of_supply: bool = False) -> str:
    """The first broken limit in words, if any. `of_supply` keeps to the limits that consumers feel."""
    return next((finding for finding, _ in _findings(operation, of_supply)), "")


def _findings(
    operation: Operation, of_supply: bool = False, today: Operation | None = None
) -> Iterator[tuple[str, str]]:
    """Yield each broken limit with its remedy. Causes come before their effects."""
    run = operation.run
    if run.fault:
        yield f"{run.fault} into the run.", "Check that the model runs with its pumps on and off."
        return
    empty = sorted((one for one in operation.breaches if one.kind == "empty"), key=lambda one: one.time)
    for breach in empty:
        yield _breach_in_words(breach, operation), _REMEDIES[breach.kind]
    if operation.service.cut_off:
        yield (
            "These junctions are cut off from every source for a time: "
            f"{some_of(operation.service.cut_off)}.",
            "Exempt them, or check the pumps and tanks that feed them.",
        )
    broken_today = {(margin.kind, margin.element) for margin in today.broken_margins} if today else set()
    for margin in operation.broken_margins:
        remedy = "Change the limit" + ", or exempt the junction" * margin.kind.is_at_node
        if (margin.kind, margin.element) in broken_today:
            remedy += ". As it is broken today too, you may set no_worse_than_today."
        else:
            remedy += ". More starts, a shorter slot or a longer search may also meet it."
        when = time_of_day(margin.time, run.network, run.duration)
        yield broken_limit(margin, run.network.units, f" at {when}"), remedy
    for tank, fault in run.tank_faults().items():
        yield f"Tank {tank} {fault}, so EPANET's figures are false.", "Keep it from running empty or full."
    for breach in operation.breaches:
        if not of_supply and breach.kind != "empty":
            yield _breach_in_words(breach, operation), _REMEDIES[breach.kind]


def _breach_in_words(breach: Breach, operation: Operation) -> str:
    network = operation.run.network
    name = breach.element
    when = time_of_day(breach.time, network, operation.run.duration)
    level, bound, missed = (
        network.units.show(figure, "length")
        for figure in (breach.value, breach.bound, breach.bound - breach.value)
    )
    sentences = {
        "empty": f"Tank {name} runs empty at {when}.",
        "full": f"Tank {name} runs full at {when}.",
        "reserve": f"Tank {name} falls to {level}, below its reserve of {bound}, from {when} on.",
        "end": f"Tank {name} ends at {level}, which is {missed} too low.",
        "starts": f"Pump {name} starts {breach.value:.0f} times, and the limit is {breach.bound:.0f}.",
        "min_on": f"Pump {name} runs for only {breach.value / 60:.0f} min from {when}.",
        "min_off": f"Pump {name} rests for only {breach.value / 60:.0f} min from {when}.",
    }
    return sentences[breach.kind]
