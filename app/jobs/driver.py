"""The one driver. It takes every job through build, search, verify, front or sweep, and results."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.record import HistoryPoint
from headworks.optimizers.search.sequence import Progress, SearchSequence
from headworks.simulators.errors import InputError
from headworks.simulators.run_count import RunCount, counted_apart
from headworks.simulators.swmm.spares import SPARES

from ..result import Result
from ..studies.origin import Origin, validated
from .context import Context, time_limit_of
from .destination import Destination
from .front_files import SEEK_A_HIGH_SECOND_OBJECTIVE, front_files
from .job import Job, SearchJob, SearchOutputs
from .listener import Listener
from .method_choice import chosen_method, without_default_parameters
from .record import common_record, history_table
from .registry import job_named
from .rounds import Round

AnyJob = Job[Any, Any, Any, Any, Any]
AnySearchJob = SearchJob[Any, Any, Any, Any, Any]


def run_study(
    values: Mapping[str, Any],
    origin: Origin,
    context: Context,
    default_out: Path | None = None,
    network_model: Any = None,
) -> tuple[Result, Path | None]:
    with SPARES.kept():
        return run_job(job_of(values, origin, network_model), context, default_out)


def run_job(job: AnyJob, context: Context, default_out: Path | None = None) -> tuple[Result, Path | None]:
    """The result, and the folder that it was saved in, if any."""
    job.inputs.announce = context.listener.note
    context.listener.stage("build")
    with Destination(default_out, context.listener.note) as destination:
        destination.claim(job.study.search)
        destination.check(job.study.task, job.inputs)  # before today's model runs, which may take minutes
        with context.exits, counted_apart() as count:
            if isinstance(job, SearchJob):
                result = _search_and_verify(job, context, destination, count)
            else:
                result = _verify_only(job, context, destination, count)
        context.tell(result.notes)
        result = replace(result, _inputs=tuple(path.absolute() for path in job.inputs.paths))
        return destination.save(result), destination.path


def _search_and_verify(
    job: AnySearchJob, context: Context, destination: Destination, count: RunCount
) -> Result:
    study = job.study
    inputs = job.inputs
    method = chosen_method(study.search, inputs.origin, job.methods())

    problem = job.build()
    search = without_default_parameters(study.search, method)
    checkpoints = destination.checkpoints(study, search, inputs, context.started)
    destination.check(study.task, inputs)
    settings = context.settings(search, inputs, job.default_seconds(problem), checkpoints)
    searches = SearchSequence(settings, _progress(context.listener, job.maximises), count)
    this_round = Round(searches, search, destination.path)
    if this_round.why_no_further:
        inputs.note(this_round.why_no_further)
    if same := this_round.same_again():
        destination.leave_as_it_is()
        return same
    context.tell(inputs.notes)

    context.listener.stage("search")
    found = job.search(problem, method, searches)
    context.listener.stage("verify")
    verified = job.verify(problem, found, searches)

    context.listener.stage("report")
    outputs = SearchOutputs()
    if history := list(searches.history):
        outputs.tables["history"] = history_table(searches, job.maximises)
    if (rows := job.front(problem, verified)) is not None:
        seeks_high_second = study.task in SEEK_A_HIGH_SECOND_OBJECTIVE
        outputs.tables["front"], outputs.files["front.zip"] = front_files(rows, seeks_high_second)
    ending = searches.ending
    outputs.tables |= job.further_tables(problem, verified, method, searches)
    if not searches.is_stopped:
        searches.ending = ending  # of the study's own search, not of a sweep's last point

    inputs.notes += job.remarks(verified)
    result = job.results(verified, common_record(study, inputs, searches, method), outputs)
    return this_round.concluded(result, history)


def _verify_only(job: AnyJob, context: Context, destination: Destination, count: RunCount) -> Result:
    study = job.study
    inputs = job.inputs
    problem = job.build()
    destination.check(study.task, inputs)
    context.tell(inputs.notes)

    searches = SearchSequence(SearchSettings(study.search.seed, started=context.started), count=count)
    context.listener.stage("verify")
    verified = job.verify(problem, None, searches)

    context.listener.stage("report")
    inputs.notes += job.remarks(verified)
    return job.results(verified, common_record(study, inputs, searches, method=None), SearchOutputs())


def job_of(values: Mapping[str, Any], origin: Origin, network_model: Any = None) -> AnyJob:
    """The study's job, with its keys checked and its model read."""
    with origin.at("task"):
        entry = job_named(str(values.get("task", "size")))  # validation tells if it is missing or misspelt
    study = validated(entry.study, values, origin)
    job: AnyJob = entry.job_class()(study, entry.inputs(study, origin, network_model))
    return job


def check_study(values: Mapping[str, Any], origin: Origin) -> None:
    """Raise the error that running the study would raise before its search, and write nothing."""
    with SPARES.kept():
        job = job_of(values, origin)
        if isinstance(job, SearchJob):
            chosen_method(job.study.search, origin, job.methods())
            time_limit_of(job.study.search, origin, default_seconds=math.inf)
        job.build()


def exported_problem(job: AnyJob) -> tuple[Problem[Simulator], int]:
    """The problem for an outside algorithm to solve, and the number of its objectives."""
    if not isinstance(job, SearchJob):
        raise InputError(
            f"{job.inputs.origin.file}: a {job.study.task} study has nothing to optimize. Give one of size, "
            "storage, zone or schedule."
        )
    return job.problem_to_export(job.build())


def _progress(listener: Listener, maximises: bool) -> Progress:
    def tell(point: HistoryPoint, spent: float) -> None:
        if maximises:
            point = point._replace(score=point.score._replace(objective=-point.score.objective))
        listener.progress(point, spent)

    return tell
