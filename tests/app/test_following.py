"""A job can be followed with a `progress` function, and stopped from any thread."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

import headworks
from headworks import NewBest, Note, Stage, example

HILLSIDE = example("hillside.inp")
size = partial(headworks.size, HILLSIDE, min_pressure="15 m", duration=0)


def own_problem(**options):
    variable = headworks.Variable("diameter", "*", ["6 in", "12 in", "18 in"])
    problem = headworks.Problem(example("Net1.inp"), [variable], lambda run: run.values["diameter"].sum())
    return headworks.optimize(problem, **options)


JOBS = {
    "size": size,
    "storage": partial(headworks.storage, example("storm-sewer.inp")),
    "zone": partial(headworks.zone, HILLSIDE, min_pressure="20 m"),
    "schedule": partial(headworks.schedule, example("two-tanks.inp"), min_pressure="25 m"),
    "run": partial(headworks.run, example("irrigation.toml")),
    "optimize": own_problem,
}


def of_kind(kind, events):
    return [event for event in events if isinstance(event, kind)]


def test_a_function_is_given_each_stage_note_and_new_best(capsys):
    events = []
    result = size(min_pressure=15, max_simulations=300, workers=1, progress=events.append)
    assert [stage.name for stage in of_kind(Stage, events)] == ["build", "search", "verify", "report"]
    assert events[0] == Stage("build")
    assert [note.text for note in of_kind(Note, events)] == list(result.notes) != []

    bests = of_kind(NewBest, events)
    costs = [best.objective for best in bests if best.feasible]
    assert len(costs) > 1
    assert costs == sorted(set(costs), reverse=True)
    assert costs[-1] == pytest.approx(result.objective)
    assert all(0 <= best.spent <= 1 and best.simulations <= 300 for best in bests)
    assert capsys.readouterr() == ("", "")


def test_a_benefit_is_told_with_its_own_sign():
    events = []
    result = JOBS["zone"](max_simulations=600, workers=1, progress=events.append)
    assert of_kind(NewBest, events)[-1].objective == pytest.approx(result.objective, rel=1e-3)
    assert result.objective > 0


def test_the_points_of_a_sweep_are_not_told_as_new_bests():
    events = []
    sweep = {"sweep": True, "sweep_weight": [2, 10], "sweep_count": [2]}
    result = JOBS["storage"](max_simulations=24, workers=1, progress=events.append, **sweep)
    assert len(result.sweep) > 1
    assert of_kind(NewBest, events[events.index(Stage("report")) :]) == []


def test_a_job_that_only_checks_has_no_search():
    events = []
    headworks.check(HILLSIDE, min_pressure="15 m", progress=events.append)
    assert [stage.name for stage in of_kind(Stage, events)] == ["build", "verify", "report"]


@pytest.mark.parametrize(
    ("job", "workers"),
    [
        *((job, 1) for job in JOBS),
        *(pytest.param(job, 2, marks=pytest.mark.slow) for job in ("size", "storage")),
    ],
)
def test_another_thread_stops_a_search_and_gets_its_verified_best(job, workers):
    stop = threading.Event()
    has_begun = threading.Event()

    def wait_to_be_stopped(event):
        if isinstance(event, NewBest):
            has_begun.set()
            assert stop.wait(300)

    with ThreadPoolExecutor() as threads:
        running = threads.submit(
            JOBS[job], time_limit="1 h", workers=workers, stop=stop, progress=wait_to_be_stopped
        )
        running.add_done_callback(lambda _: has_begun.set())
        has_begun.wait()
        stop.set()
        result = running.result()
    assert result.record["ending"] == "interrupted"
    assert result.design


def test_a_job_that_is_stopped_before_its_search_keeps_today_and_can_be_resumed(tmp_path):
    stop = threading.Event()
    stop.set()
    options = {"max_simulations": 300, "workers": 1, "out": tmp_path / "out"}
    stopped = size(stop=stop, **options)
    assert (stopped.record["ending"], stopped.feasible) == ("interrupted", True)
    assert stopped.objective == pytest.approx(stopped.record["cost_before"])
    assert size(resume=True, **options).objective < stopped.objective


def test_a_stop_after_the_search_leaves_out_the_sweep():
    stop = threading.Event()
    spread = {"confidence": 0.8, "demand_cv": 0.1, "samples": 100, "check_samples": 200}

    def stop_late(event):
        if event == Stage("report"):
            stop.set()

    result = size(
        sweep=True,
        sweep_confidence=[0.8],
        max_simulations=2000,
        workers=1,
        stop=stop,
        progress=stop_late,
        **spread,
    )
    assert (result.record["ending"], "sweep" in result.tables) == ("interrupted", False)


def test_an_error_in_the_function_ends_the_job_and_frees_its_folder(tmp_path):
    def fail(event):
        if isinstance(event, NewBest):
            raise ZeroDivisionError

    options = {"max_simulations": 50, "workers": 1, "out": tmp_path / "out"}
    with pytest.raises(ZeroDivisionError):
        size(progress=fail, **options)
    assert size(resume=True, **options).feasible


def test_a_stop_that_is_no_event_is_refused():
    with pytest.raises(headworks.InputError, match=r"stop: give a threading\.Event, not bool"):
        size(stop=True)
    with pytest.raises(headworks.InputError, match=r"stop: give a threading\.Event"):
        size(stop=SimpleNamespace(is_set=lambda: False))  # which Ctrl-C could not set
