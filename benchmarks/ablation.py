"""What each proposer of a default search is worth: the same studies and seeds, with one proposer left out.

    python benchmarks/ablation.py FOLDER sizing
    python benchmarks/ablation.py FOLDER sizing --cases modena --variants whole -crossover pool_size=4

ablation/SEARCH.toml lists the cases. Each is a table of options for a job's function, whose `study` or
`model` lies in FOLDER or comes with Headworks. A variant is `whole`, or changes with commas between them:
-NAME leaves a proposer out, and NAME=VALUE sets a parameter. A case may list its own `variants`.

A front of pipe sizes is judged by its hypervolume, in per cent of that of the case's `reference` front.
That is a file, or a list of points [cost, resilience].

A time limit counts the seconds of one process, so runs may share the cores, and a case with more than one
worker needs a limit of simulations. Finished runs are kept in --out, and are not repeated while
--label stays the same.
"""

import argparse
import ast
import json
import sys
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from quality import hypervolume_share, points
from tables import WHOLE, losses, store, stored

import headworks
from headworks.jobs import driver
from headworks.optimizers.algorithms.methods import Method
from headworks.simulators import job_clock

HERE = Path(__file__).parent


class Run(NamedTuple):
    case: str
    variant: str
    seed: int


def changed(parameters: Any, change: str) -> Any:
    if change.startswith("-"):
        if change[1:] not in parameters.proposers:
            sys.exit(f"There is no proposer {change[1:]}. Choose from: {', '.join(parameters.proposers)}.")
        return replace(parameters, proposers=tuple(one for one in parameters.proposers if one != change[1:]))
    path, value = change.split("=", 1)
    name, _, rest = path.partition(".")
    new = changed(getattr(parameters, name), f"{rest}={value}") if rest else ast.literal_eval(value)
    return replace(parameters, **{name: new})


def count_processor_seconds() -> None:
    job_clock.time = SimpleNamespace(time=time.process_time)


def measured(run: Run, options: dict[str, Any], folder: Path) -> dict[str, Any]:
    chosen_method = driver.chosen_method
    proposers = []

    def varied_method(*arguments: Any) -> Method:
        method = chosen_method(*arguments)
        proposers.extend(getattr(method.parameters, "proposers", ()))
        for change in run.variant.split(",") if run.variant != WHOLE else ():
            method = replace(method, parameters=changed(method.parameters, change))
        return method

    options = {"workers": 1, "seed": run.seed} | options
    job = getattr(headworks, options.pop("job", "run"))
    name = options.pop("study", None) or options.pop("model")
    reference = options.pop("reference", None)
    options.pop("variants", None)
    with patch.object(driver, "chosen_method", varied_method):
        result = job(folder / name if (folder / name).exists() else headworks.example(name), **options)
    figures = {key: result.record[key] for key in ("task", "objective", "feasible", "simulations", "seconds")}
    if reference:
        is_file = isinstance(reference, str)
        best = points(pd.read_csv(folder / reference)) if is_file else np.array(reference) * (1, -1)
        figures |= {"objective": 100 * hypervolume_share(points(result.front), best), "maximises": True}
    return run._asdict() | figures | {"proposers": proposers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds cases/ and inputs/")
    parser.add_argument("search", choices=sorted(path.stem for path in HERE.glob("ablation/*.toml")))
    parser.add_argument("--cases", nargs="+", help="by default, all")
    parser.add_argument("--variants", nargs="+", type=str.strip, help="by default, without each proposer")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--label", default="runs", help="give a new one after a change to the code")
    parser.add_argument("--store", action="store_true", help="keep the runs in results/, for the manual")
    # The space keeps a variant such as -restart from being taken for a flag.
    arguments = parser.parse_args(
        [f" {one}" if one[:1] == "-" and one[1:2] != "-" else one for one in sys.argv[1:]]
    )

    cases = tomllib.loads((HERE / "ablation" / f"{arguments.search}.toml").read_text(encoding="utf-8"))
    arguments.out.mkdir(parents=True, exist_ok=True)
    log = arguments.out / f"ablation-{arguments.search}-{arguments.label}.jsonl"
    log.touch()
    done = {Run(*list(run.values())[:3]): run for run in map(json.loads, log.read_text().splitlines())}

    with ProcessPoolExecutor(arguments.processes, get_context("spawn"), count_processor_seconds) as pool:

        def results(case: str, variants: list[str]) -> list[dict[str, Any]]:
            runs = [Run(case, variant, seed) for variant in variants for seed in arguments.seeds]
            missing = [run for run in runs if run not in done]
            for run, future in [
                (run, pool.submit(measured, run, cases[case], arguments.folder)) for run in missing
            ]:
                done[run] = future.result()
                with log.open("a") as file:
                    print(json.dumps(done[run]), file=file)
            return [done[run] for run in runs]

        runs = []
        for case in arguments.cases or cases:
            whole = results(case, [WHOLE])
            each_left_out = [f"-{name}" for name in whole[0]["proposers"]]
            variants = arguments.variants or cases[case].get("variants", each_left_out)
            runs += whole + results(case, [variant for variant in variants if variant != WHOLE])
    for one in losses(runs):
        print(
            f"{one.case} {one.variant}: median {one.median:,.2f}, worst {one.worst:,.2f}, "
            f"loss {one.loss:.2%}, spread of the whole search {one.spread:.2%}"
        )
    if arguments.store:
        name = f"ablation-{arguments.search}"
        kept = [run for run in stored(name) if run["case"] not in (arguments.cases or cases)]
        store(
            name, [*kept, *({key: value for key, value in run.items() if key != "proposers"} for run in runs)]
        )


if __name__ == "__main__":
    main()
