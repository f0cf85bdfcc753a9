"""A search outlives a lost local worker."""

from dataclasses import dataclass

import numpy as np
import psutil
import pytest
from networks import random_looped
from toys import Script, Shelf, Treacherous

import headworks
from headworks.jobs.listener import Listener
from headworks.optimizers.search.loop import SearchSettings, search


def test_killed_workers_change_nothing_in_the_design(write, monkeypatch):
    def job():
        model = write("m.inp", random_looped(1, 20, 8))
        return headworks.size(model, min_pressure=30, method="annealing", workers=2, max_simulations=4000)

    others = set(psutil.Process().children())
    moments = [0.1, 0.5]

    def kill(_, best, spent):
        if moments and spent > moments[0]:
            moments.pop(0)
            (set(psutil.Process().children()) - others).pop().kill()

    unbroken = job()
    monkeypatch.setattr(Listener, "progress", kill)
    broken = job()
    assert not moments
    assert broken.design == unbroken.design
    assert broken.record["ending"] == unbroken.record["ending"]
    steps = ["simulations", "objective"]
    assert broken.history[steps].equals(unbroken.history[steps])


def test_a_task_that_kills_every_worker_ends_the_search_with_the_best_before_it():
    outcome = search(Treacherous(), Script([0, 3], [2, 0]), SearchSettings(workers=2))
    assert (outcome.ending, outcome.best.score.objective) == ("worker lost", 50)


@dataclass
class Faulty(Shelf):
    def score(self, design):
        print("What a user's function prints must not reach the pipe of answers.")
        return super().score(design) if design.all() else 1 / 0


def test_an_error_in_a_worker_is_raised_with_its_place_and_is_no_loss():
    with pytest.raises(ZeroDivisionError) as error:
        search(Faulty(), Script(np.array([0, 0])), SearchSettings(workers=2))
    assert "1 / 0" in error.value.__notes__[0]
