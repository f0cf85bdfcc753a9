"""Problems and algorithms with no hydraulics, to test the search loop by itself."""

import math
import os
from dataclasses import dataclass, field

import numpy as np

from headworks.optimizers.search.algorithm import ScoreAll
from headworks.optimizers.search.problem import Score
from headworks.simulators import job_clock


@dataclass
class Shelf:
    """Each element takes one of the sizes, and the objective is their sum. It is its own simulator."""

    elements: str = "ab"
    sizes: tuple = (10, 20, 30, 40)
    offset: float = 0.0  # stands for other rules of scoring
    estimated_seconds: float = 1e-3
    simulated: list = field(default_factory=list)  # the clock time of each run in this process
    runs_per_score = 1

    @property
    def choices(self):
        return np.full(len(self.elements), len(self.sizes))

    @property
    def start(self):
        return np.full(len(self.elements), int(np.argmax(self.sizes)))

    def describe(self, design):
        return {name: self.sizes[choice] for name, choice in zip(self.elements, design, strict=True)}

    def design_of(self, description):
        return np.array([np.abs(np.array(self.sizes) - description[name]).argmin() for name in self.elements])

    def open(self):
        return self

    def close(self):
        pass

    def score(self, design):
        self.simulated.append(job_clock.now())
        return Score(0.0, sum(self.describe(design).values()) + self.offset)


class Treacherous(Shelf):
    """The first element's second size has no objective, and its third kills the process."""

    def score(self, design):
        if design[0] == 2:
            os._exit(1)
        return Score(0.0, math.nan) if design[0] == 1 else super().score(design)


class Script:
    """Scores the given designs, one to a task, and records how it was resumed."""

    state_version = 1

    def __init__(self, *designs):
        self.waiting = [np.array(design) for design in designs]
        self.scored = []
        self.rebuilt_from = None
        self.given_state = None

    def ask(self, state):
        return ScoreAll([self.waiting.pop(0)]) if self.waiting else None

    def tell(self, task, answer, best):
        self.scored += task.designs

    def pool(self):
        return self.scored

    def rebuild(self, designs):
        self.rebuilt_from = [design.tolist() for design in designs]

    def get_state(self):
        return {"told": len(self.scored)}

    def set_state(self, saved):
        self.given_state = saved["told"]
