"""From a problem to a design that stands: search, recheck, and go on under the recheck's terms if
it fails."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from headworks.optimizers.search.algorithm import Algorithm
from headworks.optimizers.search.course import Course
from headworks.optimizers.search.loop import Outcome, Settings
from headworks.optimizers.search.problem import Score
from headworks.optimizers.storage.archive import Archive, Goal
from headworks.optimizers.storage.problem import FINER, Reading, StorageProblem, Trial
from headworks.optimizers.storage.sites import Units
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.engine import Engine, Watch

Method = Callable[[StorageProblem, Settings, Sequence[Goal], Sequence[Trial]], Algorithm]

_FIRST_SHARE = 0.72
_MATTERS = 0.03  # of today's objective


@dataclass(frozen=True, eq=False)
class Checked:
    """A design with fresh runs of its written files, and their rechecks."""

    units: Units
    documents: list[Document]  # by storm
    readings: list[Reading]
    rechecks: list[Reading]
    trial: Trial
    strict: Trial  # with the worse of each storm's two runs
    stands: bool


def check(problem: StorageProblem, units: Units, today: Trial) -> Checked:
    sewer, readings, documents = problem.sewer, [], []
    tanks = [sewer.network.nodes[unit.node] for unit in units]
    with closing(problem.open()) as oracle:
        rechecks = oracle.rechecks(units)
    for storm, recheck in zip(problem.storms, rechecks, strict=True):
        editor = Editor(storm.document, sewer.network, problem.coefficient)
        written = editor.edited(units)
        documents.append(written := Document.from_bytes(written.to_bytes(), written.encoding.codec))
        with Engine(written, sewer.files_for(written)) as engine:
            run = engine.run(engine.prepared(written), Watch(tanks, 400), seconds=problem.seconds)
        outlets = [editor.names_at(unit.node)[0] for unit in units if unit.orifice is not None]
        reading = problem.reading_of(storm, units, run, outlets)
        # The file's own period may end before a tank has drained.
        breaches = {name: by for name, by in reading.breaches.items() if name != "max_drain_time"}
        breaches |= {name: by for name, by in recheck.breaches.items() if name == "max_drain_time"}
        readings.append(replace(reading, drain_times=recheck.drain_times, breaches=breaches))
    trial, strict = problem.trial_of(units, readings), problem.trial_of(units, readings, rechecks)
    rise = problem.flood_weight * (strict.flood - trial.flood)
    stands = rise <= _MATTERS * today.score(problem.flood_weight).objective
    stands = stands and (not strict.violation or bool(trial.violation))
    return Checked(units, documents, readings, rechecks, trial, strict, stands)


def seconds_to_check(problem: StorageProblem) -> float:
    return problem.seconds * sum(
        1 + (1 + 0.5 * problem.extension(s) / s.duration) / FINER for s in problem.storms
    )


def solve(
    problem: StorageProblem, method: Method, goals: Sequence[Goal], today: Trial, course: Course
) -> tuple[Checked, list[Trial], Outcome]:
    """The design to hand out, every trial that is still on record, and the first search's outcome."""
    runs, seconds, trials = 2 * len(problem.storms), seconds_to_check(problem), [today]

    def search(
        posed: StorageProblem, stretch: tuple[float, float], known: list[Trial], score: Score
    ) -> Outcome:
        settings = replace(course.part(stretch[1], runs, seconds), stretch=stretch)
        algorithm = method(posed, settings, goals[:1] if posed.strict else goals, known)
        outcome = course.search(posed, algorithm, settings, start_score=score, label=str(posed.strict))
        if isinstance(algorithm, Archive) and not posed.strict:
            trials[:] = algorithm.trials
        return outcome

    def checked(outcome: Outcome) -> Checked:
        course.simulations += runs
        return check(problem, problem.sites.decode(outcome.best.design), today)

    # A method that keeps no archive would lose its place in a pause, and a front has no one design to
    # recheck.
    in_one_go = problem.trade_off or not isinstance(method(problem, course.settings, goals, trials), Archive)
    in_one_go |= course.settings.seconds_left < 5 * seconds or course.settings.max_simulations < 8 * runs
    first = search(problem, (0.0, 1.0 if in_one_go else _FIRST_SHARE), trials, problem.score_of(today))
    found = [checked(first)]
    has_room = course.settings.seconds_left > 1.5 * seconds
    has_room &= course.settings.max_simulations - course.simulations >= runs + 2 * problem.runs_per_score
    if (
        course.is_stopped
        or not has_room
        or problem.trade_off
        or (found[0].stands and first.ending == "converged")
    ):
        return found[0], trials, first
    posed = replace(problem, begin=found[0].units, strict=not found[0].stands)
    if posed.strict:
        second = search(posed, (0.0, 1.0), [today, found[0].strict], posed.score_of(found[0].strict))
    else:
        second = search(posed, (_FIRST_SHARE, 1.0), trials, first.best.score)
    if problem.sites.decode(second.best.design) != found[0].units:
        found.append(checked(second))
    weight = problem.flood_weight
    return (
        min(
            found,
            key=lambda one: (one.trial.violation, (one.trial if one.stands else one.strict).score(weight)),
        ),
        trials,
        first,
    )
