"""A design that an EPANET job calls feasible is so in the stock engine, and is no worse than today."""

from functools import partial

import pytest
from draws import Verdict, chunks, try_seeds
from epanet_faults import bill, design_faults, number, plainly_passes
from epanet_gains import losses, todays_model_holds
from epanet_service import service_faults
from epanet_studies import draw_study

import headworks

LEAST_SHARES = {
    "size": {"replayed": 0.4, "changed": 0.4},
    "check": {"replayed": 0.2},
    "zone": {"replayed": 0.5, "changed": 0.25},
    "validate": {"replayed": 0.15},
    "schedule": {"replayed": 0.3, "changed": 0.2},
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
    design = path.with_name("design.inp")
    design.write_bytes(result.design)
    today, run = draw.replay(path), draw.replay(design)
    holds_today = todays_model_holds(draw, path, today)
    faults = list(losses(draw, result, run, today)) if holds_today else []
    if not result.feasible:
        if draw.job == "check" and plainly_passes(draw, today):
            faults.append(f"refused: {result.faults}")
        return Verdict(faults)
    engine = result.record["versions"]["epanet"]
    faults += design_faults(draw, path, design, run, today, engine)
    if not engine.startswith(draw.network.version):  # 2.3 may let a tank give water that 2.2 has shut off
        faults = [fault for fault in faults if "tank balance" not in fault]
    faults += service_faults(draw, path, design)
    if draw.job == "schedule" and result.objective != pytest.approx(bill(run, draw.network), 2e-3, 0.01):
        faults.append(f"bill: {result.objective} is told, and the replay costs {bill(run, draw.network):.2f}")
    return Verdict(
        faults, {"replayed": True, "changed": run.steps != today.steps, "holds today": holds_today}
    )


@pytest.mark.parametrize("seeds", chunks(quick=4, slow=25))
@pytest.mark.parametrize("job", LEAST_SHARES)
def test_a_feasible_design_holds_in_the_stock_engine(job, seeds, tmp_path):
    try_seeds(seeds, partial(draw_study, job), verdict_on, tmp_path, LEAST_SHARES[job])
