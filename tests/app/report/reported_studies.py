"""Small studies of every job, with and without a good ending, whose reports the tests read."""

import io
import threading
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import wntr
from networks import looped, pumped
from pumping import CHEAP_WEEKEND, priced
from sewers import in_feet, sewer

import headworks

FEW = {"workers": 1, "max_simulations": 60}
SEWER_PRICES = {"cost_coefficient": 800, "fixed_cost": 9000, "flood_weight": 6000}


def table(text):
    return pd.read_csv(io.StringIO(text))


def stopped():
    stop = threading.Event()
    return {"stop": stop, "progress": lambda event: isinstance(event, headworks.NewBest) and stop.set()}


def own_problem(model, constraint, *objectives, variable=("diameter", "*", [0.2, 0.3])):
    objectives = {"total_size": lambda run: run.values[variable[0]].sum(), **dict(objectives)}
    problem = headworks.Problem(model, headworks.Variable(*variable), objectives, {"least_head": constraint})
    return headworks.optimize(problem, workers=1, max_simulations=25)


HILLSIDE = headworks.example("hillside.inp").read_text()
TWO_TANKS = headworks.example("two-tanks.inp").read_text()
ZONES = table("node,zone\nB,low\nC,low\nD,low\n")
BOUNDARY = table("link,action,setting_m\n2,prv,35\n3,close,\n")
# Each has its model and a function that runs it. Quantities are given in both systems of units on purpose.
STUDIES = {
    "size": (looped(), lambda m: headworks.size(m, min_pressure="30 m", max_pressure="90 psi", **FEW)),
    "size with rules": (
        looped(),
        lambda m: headworks.size(
            m,
            catalog=table("diameter_mm,cost_per_m,colour\n100,20,a\n200,47,a\n300,86,a\n400,130,a\n"),
            actions=["keep", "replace", "parallel"],
            min_pressure="44 m",
            fire_flow="20 L/s",
            outages=True,
            no_worse_than_today=True,
            max_headloss="10 m/km",
            taper=True,
            max_sizes=2,
            price_requirements=True,
            **FEW,
        ),
    ),
    "size with nothing to build": (
        looped(),
        lambda m: headworks.size(m, actions=["keep", "replace"], min_pressure=20, **FEW),
    ),
    "size with no source high enough": (looped(), lambda m: headworks.size(m, min_pressure="70 m", **FEW)),
    "size that fails": (
        looped(),
        lambda m: headworks.size(
            m,
            catalog=table("diameter_mm,cost_per_m\n80,20\n100,25\n"),
            min_pressure="30 m",
            max_velocity="1 m/s",
            **FEW,
        ),
    ),
    "size that is stopped": (
        looped(),
        lambda m: headworks.size(m, min_pressure="30 m", workers=1, **stopped()),
    ),
    "size with a front": (
        looped(),
        lambda m: headworks.size(m, min_pressure="30 m", trade_off="network_resilience", **FEW),
    ),
    "size with pumping": (
        pumped(),
        lambda m: headworks.size(m, min_pressure="15 m", energy={"price": 0.2}, allow_worse="all", **FEW),
    ),
    "size with a pump": (
        headworks.example("irrigation.inp").read_text(),
        lambda m: headworks.size(
            m,
            min_pressure="12 m",
            pump={"energy_price": 0.2, "interest_rate": 0.08, "years": 20, "pressure_rating": "1 MPa"},
            confidence=0.8,
            demand_cv=0.05,
            workers=1,
            max_simulations=3000,
        ),
    ),
    "check": (pumped(), lambda m: headworks.check(m, min_pressure="20 m", demand_cv=0.1, check_samples=20)),
    "check that fails": (
        looped(),
        lambda m: headworks.check(
            m,
            min_pressure="44 m",
            fire_flow="300 L/s",
            cases=[{"closed": ["1"]}, {"demand_factor": 2, "name": "peak"}],
        ),
    ),
    "zone": (
        HILLSIDE,
        lambda m: headworks.zone(
            m, min_pressure="20 m", night=["23:00", "6:00"], workers=1, max_simulations=300
        ),
    ),
    "zone with a front": (
        HILLSIDE,
        lambda m: headworks.zone(m, min_pressure="20 m", trade_off="leakage", workers=1, max_simulations=300),
    ),
    "zone with none found": (
        looped(),
        lambda m: headworks.zone(m, min_pressure="20 m", min_nodes=2, min_inlets=3, **FEW),
    ),
    "validate": (
        looped(),
        lambda m: headworks.validate(
            m, zones=ZONES, boundary=BOUNDARY, min_pressure="15 m", allow_worse="all"
        ),
    ),
    "validate that fails": (
        looped(),
        lambda m: headworks.validate(
            m, zones=ZONES, boundary=BOUNDARY, min_pressure="40 m", fire_flow="50 L/s"
        ),
    ),
    "schedule": (
        TWO_TANKS,
        lambda m: headworks.schedule(
            m, min_pressure="25 m", carbon=0.25, demand_charge=0.4, workers=1, max_simulations=300
        ),
    ),
    "schedule by levels": (
        priced(),
        lambda m: headworks.schedule(
            m, min_pressure="20 m", triggers=True, tariff=table(CHEAP_WEEKEND), reserve="1 m", **FEW
        ),
    ),
    "schedule that fails": (priced(), lambda m: headworks.schedule(m, min_pressure="60 m", **FEW)),
    "own problem": (looped(), lambda m: own_problem(m, lambda run: run.pressure - 30)),
    "own problem that fails": (looped(), lambda m: own_problem(m, lambda run: run.pressure - 90)),
    "own problem with a front": (
        looped(),
        lambda m: own_problem(
            m, lambda run: run.pressure, ("lost_head", lambda run: -run.pressure.min(axis=None))
        ),
    ),
    "storage": (
        None,
        lambda m: headworks.storage(
            m, conduits={"min_cover": "1 ft"}, volume=["10 m3", "900 m3"], **SEWER_PRICES, **FEW
        ),
    ),
    "storage with a sweep": (None, lambda m: headworks.storage(m, sweep=True, workers=1, max_simulations=40)),
    "storage with a front": (
        None,
        lambda m: headworks.storage(m, trade_off="flooding", workers=1, max_simulations=40),
    ),
    "storage that does not pay": (
        None,
        lambda m: headworks.storage(m, flood_weight=0.01, max_outflow="today", workers=1, max_simulations=20),
    ),
    "storage that fails": (
        None,
        lambda m: headworks.storage(
            m, max_total_flood="0 m3", volume=["1 m3", "2 m3"], workers=1, max_simulations=20
        ),
    ),
    "own problem of a sewer": (
        None,
        lambda m: own_problem(m, lambda run: 1.0, variable=("volume", "B", [50, 100])),
    ),
}


@cache
def result_of(name, is_metric):
    model, run = STUDIES[name]
    with TemporaryDirectory() as folder:
        path = Path(folder, "town.inp")
        path.write_text(model or (sewer() if is_metric else in_feet()))
        if model and not is_metric:
            wntr.network.write_inpfile(wntr.network.WaterNetworkModel(str(path)), str(path), units="GPM")
        return run(path)
