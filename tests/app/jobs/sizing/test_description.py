"""A checkpoint holds a design by pipe, action and diameter, whatever the order of the options."""

import json
from itertools import product

import numpy as np
import pytest
from networks import looped, model_of

from headworks.measures.supply.closure import UNBUILT
from headworks.measures.supply.parallel_pipe import PARALLEL
from headworks.measures.supply.pipe_size import REPLACE
from headworks.optimizers.sizing.options import KEEP, CatalogPipe, Option, PipeVariable, tabulate
from headworks.optimizers.sizing.problem import SizingProblem

KEPT = Option(KEEP)
LEFT_OUT = Option(UNBUILT)


def laid(action, *diameters):
    return tuple(Option(action, CatalogPipe(diameter, 100 * diameter)) for diameter in diameters)


def problem_of(options_by_pipes):
    variables = [PipeVariable(tuple(pipes), options) for pipes, options in options_by_pipes.items()]
    return SizingProblem(tabulate(model_of(looped()), variables), limits=())


def test_every_design_comes_back_through_json():
    same_diameter = (
        CatalogPipe(0.2, 40),
        CatalogPipe(0.2, 40, roughness=150),
        CatalogPipe(0.2, 45, roughness=150),
        CatalogPipe(0.2, 45, roughness=150, name="lined"),
    )
    problem = problem_of(
        {
            "1": (KEPT, *laid(REPLACE, 0.1, 0.4), *laid(PARALLEL, 0.1, 0.4)),
            "23": (LEFT_OUT, *laid(REPLACE, 0.1)),
            "4": tuple(Option(REPLACE, pipe) for pipe in same_diameter),
        }
    )
    for design in product(*map(range, problem.choices)):
        saved = json.dumps(problem.describe(np.array(design)))
        assert tuple(problem.design_of(json.loads(saved))) == design


def test_a_description_does_not_depend_on_the_other_variables_and_options():
    before = problem_of({"1": laid(REPLACE, 0.1, 0.2), "2": (KEPT, *laid(PARALLEL, 0.1))})
    after = problem_of({"2": (KEPT, *laid(PARALLEL, 0.1)), "1": laid(REPLACE, 0.05, 0.1, 0.2)})
    description = before.describe(np.array([1, 0]))
    assert description == {"1": ["replace", 0.2], "2": ["keep"]}
    assert after.describe(after.design_of(description)) == description


@pytest.mark.parametrize(
    ("saved", "taken"),
    [
        ({"1": ["replace", 0.22]}, 0.2),
        ({"1": ["replace", 0.2, {"name": "withdrawn"}]}, 0.2),
        ({"1": ["parallel", 0.5]}, 0.4),
        ({"1": ["unbuilt"]}, 0.1),
        ({"1": ["keep"]}, 0.3),
        ({}, 0.3),
    ],
)
def test_an_option_that_is_no_longer_on_offer_becomes_the_nearest(saved, taken):
    problem = problem_of({"1": laid(REPLACE, 0.1, 0.2, 0.3, 0.4)})
    assert problem.describe(problem.design_of(saved)) == {"1": ["replace", taken]}
