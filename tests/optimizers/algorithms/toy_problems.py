"""Problems with known answers, whose designs outnumber any budget by many orders of magnitude."""

from itertools import product

import numpy as np

from headworks.optimizers.algorithms.methods import (
    FOR_ONE_OBJECTIVE,
    FOR_TWO_OBJECTIVES,
    Method,
    general_method,
)
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.search.problem import Score, Scored


class Pipeline:
    """Twelve pipes in series, of ten sizes each, within a limit of head loss. It is its own simulator."""

    choices = np.full(12, 10)
    start = choices - 1
    estimated_seconds = 1e-3
    runs_per_score = 1

    LIMIT = 60.0
    LOSS = np.rint(np.arange(12, 0, -1)[:, None] * 40 / np.arange(1, 11) ** 2)  # by pipe and size
    PRICE = 10 * np.arange(1, 11) ** 1.3

    def open(self):
        return self

    def close(self):
        pass

    def describe(self, design):
        return {"sizes": design.tolist()}

    def design_of(self, description):
        return np.array(description["sizes"])

    def loss(self, design):
        return float(self.LOSS[np.arange(12), design].sum())

    def score(self, design):
        return Score(max(self.loss(design) - self.LIMIT, 0.0), float(self.PRICE[design].sum()))

    def least_costs(self):
        """For each whole head loss up to the limit, by dynamic programming."""
        cost_within = np.zeros(int(self.LIMIT) + 1)
        for losses in self.LOSS.astype(int):
            with_pipe = np.full_like(cost_within, np.inf)
            for allowed, size in product(range(len(cost_within)), range(10)):
                if losses[size] <= allowed:
                    cost = cost_within[allowed - losses[size]] + self.PRICE[size]
                    with_pipe[allowed] = min(with_pipe[allowed], cost)
            cost_within = with_pipe
        return cost_within


class UndersizedPipeline(Pipeline):
    """It starts far from the limit, which random designs all but never meet."""

    LIMIT = 42.0
    start = np.zeros(12, np.int64)


class TwoObjectives:
    """Cost against head loss."""

    def score(self, design):
        return super().score(design)._replace(second_objective=self.loss(design))


class PipelineFront(TwoObjectives, Pipeline):
    pass


class UndersizedFront(TwoObjectives, UndersizedPipeline):
    pass


def named(name):
    return Method(name, (FOR_ONE_OBJECTIVE | FOR_TWO_OBJECTIVES)[name])


def searched(method, problem, budget, seed=1, objectives=1, seeds=()):
    """The algorithm and its search's result. `method` may be only a name."""
    settings = SearchSettings(seed, max_simulations=budget)
    method = named(method) if isinstance(method, str) else method
    algorithm = general_method(method, problem, settings, objectives, seeds)
    return algorithm, search(problem, algorithm, settings)


def scored(problem, design):
    design = np.array(design, np.int64)
    return Scored(design, problem.score(design))


def state_of(best, spent=0.0, workers=1):
    return SearchState(best, spent, workers, np.random.default_rng(1), Front())


def run(task, problem):
    return task.run(Evaluator(problem), np.random.default_rng(1))


def step(algorithm, problem, state):
    """Ask, run and tell. The task is returned."""
    task = algorithm.ask(state)
    algorithm.tell(task, run(task, problem), None)
    return task
