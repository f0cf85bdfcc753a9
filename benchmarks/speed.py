"""The cost of one evaluation, beside WNTR's run_sim and the bare engine; and of `--help`."""

import argparse
import ctypes
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import wntr
from common import built_sizing, print_machine, print_rows, seconds_each

from headworks.optimizers.search.problem import Design
from headworks.simulators.epanet.toolkit import library

DESIGNS = 200


def time_case(study: Path, scratch: Path) -> dict[str, object]:
    problem = built_sizing(study).problem
    random = np.random.default_rng(0)
    options = problem.options
    simulator = problem.open()
    unrelated = list(random.integers(problem.choices // 2, problem.choices, (DESIGNS, len(problem.choices))))
    moves: list[Design] = []
    for variable in random.integers(len(problem.choices), size=DESIGNS // 2):
        moves += [unrelated[0], unrelated[0] - (np.arange(len(problem.choices)) == variable)]
    simulator.score(moves[0])
    evaluation = seconds_each(lambda: [simulator.score(design) for design in unrelated], DESIGNS)
    move = seconds_each(lambda: [simulator.score(design) for design in moves], DESIGNS)

    written = options.source.with_document(options.written(unrelated[0]))
    engine = library(written.version)
    clock = ctypes.byref(ctypes.c_long())
    with written.open() as project:
        handle = project.handle
        bare = seconds_each(
            lambda: [(engine.EN_initH(handle, 10), engine.EN_runH(handle, clock)) for _ in moves], DESIGNS
        )

    (scratch / "model.inp").write_bytes(written.document.to_bytes().replace(b"\0", b""))
    model = wntr.network.WaterNetworkModel(str(scratch / "model.inp"))

    def with_wntr() -> None:
        for row, link in enumerate(options.pipe):
            model.get_link(written.network.links[link]).diameter = options.diameter[row, unrelated[1][row]]
        results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(scratch / "run"))
        results.node["pressure"].min(axis=None)

    run_sim = seconds_each(with_wntr, 1)
    return {
        "Case": study.parent.name,
        "`run_sim` (µs)": f"{1e6 * run_sim:,.0f}",
        "Evaluation (µs)": f"{1e6 * evaluation:,.0f}",
        "Times faster": f"{run_sim / evaluation:.0f}",
        "Bare solve (µs)": f"{1e6 * bare:,.0f}",
        "One-pipe move (µs)": f"{1e6 * move:,.0f}",
        "Move / solve": f"{move / bare:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds hanoi/study.toml and modena/study.toml")
    folder = parser.parse_args().folder
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        rows = [time_case(folder / name / "study.toml", Path(scratch)) for name in ("hanoi", "modena")]
    print_rows(rows)
    for label, words in (
        ("headworks --help", ["-m", "headworks", "--help"]),
        ("python -c pass", ["-c", "pass"]),
    ):
        seconds = seconds_each(
            lambda words=words: subprocess.run([sys.executable, *words], capture_output=True), 1
        )
        print(f"`{label}`: {seconds:.2f} s")


if __name__ == "__main__":
    main()
