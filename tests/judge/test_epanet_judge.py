"""A design that an EPANET job calls feasible is so in the stock engine."""

from functools import partial

import pytest
from draws import Verdict, chunks, try_seeds
from epanet_faults import design_faults, number, plainly_passes
from epanet_replay import replay
from epanet_studies import draw_study

import headworks

LEAST_SHARES = {
    "size": {"replayed": 0.4, "changed": 0.4},
    "check": {"replayed": 0.2},
    "zone": {"replayed": 0.5, "changed": 0.25},
    "optimize": {"replayed": 0.4, "changed": 0.4},
}


def optimize(path, variables, min_pressure, constraint, **search):
    floor = number(min_pressure)
    constraints = {
        "table": lambda run: run.pressure - floor,
        "least": lambda run: run.pressure.min(axis=None) - floor,
    }
    problem = headworks.Problem(
        path,
        [headworks.Variable(*variable) for variable in variables],
        # Low pressure is rewarded, so that the winner leans on the constraint.
        lambda run: run.pressure.mean(axis=None) + 10 * run.values["diameter"].sum(),
        constraints[constraint],
    )
    return headworks.optimize(problem, **search)


def verdict_on(draw, path):
    job = optimize if draw.job == "optimize" else getattr(headworks, draw.job)
    result = job(path, **draw.study)
    if not result.feasible:
        wrong = draw.job == "check" and plainly_passes(draw, replay(path, draw.network.version))
        return Verdict([f"refused: {result.faults}"] if wrong else [])
    design = path.with_name("design.inp")
    design.write_bytes(result.design)
    faults = list(design_faults(draw, path, design, result.record["versions"]["epanet"]))
    changed = replay(design, draw.network.version).steps != replay(path, draw.network.version).steps
    return Verdict(faults, {"replayed": True, "changed": changed})


@pytest.mark.parametrize("seeds", chunks(quick=5, slow=40))
@pytest.mark.parametrize("job", LEAST_SHARES)
def test_a_feasible_design_holds_in_the_stock_engine(job, seeds, tmp_path):
    try_seeds(seeds, partial(draw_study, job), verdict_on, tmp_path, LEAST_SHARES[job])
