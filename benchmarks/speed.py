"""What an EPANET evaluation costs, and what the two fast solvers save beside EPANET itself."""

import argparse
import ctypes
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import wntr
from common import built_sizing, seconds_each
from tables import Figure, store_figures

from headworks.optimizers.service.baseline import TOLERANCE
from headworks.optimizers.service.events.certification import certify_events
from headworks.optimizers.sizing.uncertainty.draws import Uncertainty
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.ensemble import solve_each, solve_together
from headworks.simulators.epanet.events import EventEngine
from headworks.simulators.epanet.toolkit import library

DESIGNS = 200
SAMPLES = 1000


def evaluation(study: Path) -> Figure:
    """An evaluation sets every diameter, solves, and reads the pressures."""
    problem = built_sizing(study).problem
    options = problem.options
    random = np.random.default_rng(0)
    designs = random.integers(problem.choices // 2, problem.choices, (DESIGNS, len(problem.choices)))
    with closing(problem.open()) as simulator:
        own = seconds_each(lambda: [simulator.score(design) for design in designs], DESIGNS)

    written = options.source.with_document(options.written(designs[0]))
    engine = library(written.version)
    clock = ctypes.byref(ctypes.c_long())
    with written.open() as project:
        handle = project.handle
        bare = seconds_each(
            lambda: [(engine.EN_initH(handle, 10), engine.EN_runH(handle, clock)) for _ in designs], DESIGNS
        )

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.inp")
        path.write_bytes(written.document.to_bytes().replace(b"\0", b""))
        model = wntr.network.WaterNetworkModel(str(path))
        run_sim = seconds_each(lambda: wntr.sim.EpanetSimulator(model).run_sim(str(Path(scratch, "run"))), 1)
    return Figure(
        f"Evaluating a design of {study.parent.name}",
        f"{1e6 * own:,.0f} µs",
        f"EPANET's solve alone: {1e6 * bare:,.0f} µs. WNTR's `run_sim`: {1e6 * run_sim:,.0f} µs",
    )


def screen(study: Path) -> Figure:
    """Some events fail with today's sizes. EPANET is held open, and only solves."""
    problem = built_sizing(study).problem
    (family,) = problem.active_set.families
    model = problem.options.source.with_document(problem.options.written(problem.today))
    with closing(problem.open()) as simulator, EventEngine(model, family.loading) as engine:
        on_screen = simulator.analyse_design(problem.today).analysis.screenings[0].slack_by_event
        own = seconds_each(lambda: simulator.analyse_design(problem.today), 1)
        in_a_loop = seconds_each(lambda: [engine.run(event).fault_code for event in family.events], 1)
    in_epanet = np.array([outcome.slack for outcome in certify_events(model, family, {}).outcomes])
    agreed = ((in_epanet >= -TOLERANCE) == (on_screen >= 0)).sum()
    return Figure(
        f"Screening the {len(family):,} events of {study.parent.name}",
        f"{1e3 * own:,.1f} ms",
        f"EPANET: {1e3 * in_a_loop:,.0f} ms, with the same verdict on {agreed:,}",
    )


def samples(study: Path) -> Figure:
    problem = built_sizing(study).problem
    with closing(problem.open()) as simulator:
        simulator.score(problem.today)
        (engine,) = simulator.engines
        random = np.random.default_rng(0)
        factors = Uncertainty(demand_cv=0.1).draw(simulator.network, SAMPLES, random, stratified=True).factors

        def together() -> np.ndarray:
            expected = engine.run(Detail.DEMANDS)
            return next(solve_together(engine, simulator.sparsity, expected, factors, flows=False)).head.T

        def in_a_loop() -> np.ndarray:
            return np.array([run.head[0] for run in solve_each(engine, factors, Detail.HEADS)])

        difference = np.abs(together() - in_a_loop()).max()
        return Figure(
            f"Solving {SAMPLES:,} samples of {study.parent.name}'s demands",
            f"{1e3 * seconds_each(together, 1):.1f} ms",
            f"EPANET: {1e3 * seconds_each(in_a_loop, 1):.0f} ms, with heads within {1e3 * difference:.1f} mm",
        )


def help_text() -> Figure:
    def seconds(*words: str) -> str:
        return (
            f"{seconds_each(lambda: subprocess.run([sys.executable, *words], capture_output=True), 1):.2f} s"
        )

    return Figure(
        "`headworks --help`", seconds("-m", "headworks", "--help"), f"Python alone: {seconds('-c', 'pass')}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/")
    cases = parser.parse_args().folder / "cases"
    timings = {
        evaluation: ("hanoi", "modena"),
        screen: ("modena-outage", "kl-hydrants"),
        samples: ("modena",),
    }
    figures = [timed(cases / name / "study.toml") for timed, names in timings.items() for name in names]
    store_figures("speed", [*figures, help_text()])


if __name__ == "__main__":
    main()
