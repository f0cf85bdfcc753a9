"""Where the time of a large sewer's run goes, and what each way to shorten it would save."""

import argparse
from pathlib import Path
from statistics import median

import numpy as np
from common import print_machine, print_table

from headworks.jobs.driver import job_of
from headworks.optimizers.storage.guided.districts.cut_out_rounds import CutOutRounds
from headworks.optimizers.storage.guided.districts.partition import districts_of
from headworks.optimizers.storage.guided.parameters import GuidedParameters
from headworks.simulators.swmm.cut_outs import cut_out
from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.swmm.options import lasting, only_options, with_options
from headworks.studies.study_file import study_file

HAS_BEGUN = 0.01  # of the flooding


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="of a model with over 300 links, under dynamic wave")
    setup = job_of(*study_file(parser.parse_args().study, {}, flags=False)).build()
    problem = setup.problem
    storm = problem.storms[0]
    today = storm.today
    plain = Watch(outfalls=False)

    seconds = {}
    with Engine(storm.document, problem.sewer.files) as engine:
        first_flood = today.times[np.searchsorted(today.lost_so_far, HAS_BEGUN * today.lost_so_far[-1])]
        for name, document in {
            "The whole run": storm.document,
            "Reading the file and the runoff": with_options(storm.document, {"IGNORE_ROUTING": "YES"}),
            "The run until the flooding begins": lasting(storm.document, first_flood),
        }.items():
            engine.run(engine.prepared(document), plain)
            seconds[name] = engine.seconds

    parameters = GuidedParameters()
    districts = districts_of(problem, setup.today, parameters.districts)
    of_cut_outs = []
    errors = []
    with Engine(only_options(storm.document), {}) as engine:
        for task in CutOutRounds(problem, districts, parameters).next_round(setup.targets[0]):
            part = cut_out(storm.document, problem.sewer.network, today.recording, task.nodes)
            flood = engine.run(engine.prepared(part.document), plain).total_flood
            of_cut_outs.append(engine.seconds)
            errors.append(abs(flood / today.flood[part.nodes].sum() - 1))
    seconds[f"The median of {len(errors)} cut-outs"] = median(of_cut_outs)

    print_machine()
    print_table(["Part", "Seconds"], [(name, f"{value:.2f}") for name, value in seconds.items()])
    print(f"A cut-out misses the flooding by {median(errors):.0%}, and by {max(errors):.0%} at most.")


if __name__ == "__main__":
    main()
