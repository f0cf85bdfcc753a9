"""Runs of a part of the sewer, which forecast the whole model's figures. They propose, and never judge."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from headworks.simulators.swmm.cut_outs import CutOut, cut_out
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch

from .formulation import Formulation
from .measures import Measures
from .scoring import storm_run_of, trial_of
from .trials import Storm, Trial


class _StormCutOut(NamedTuple):
    storm: Storm
    part: CutOut
    editor: Editor
    today: SwmmResults


class CutOutSimulator:
    """This simulator runs designs on a cut-out. Making it takes one run in each storm."""

    def __init__(self, problem: Formulation, nodes: Collection[int], engine: Engine) -> None:
        """`engine` needs no side files, and must have no hot start."""
        self._problem = problem
        self._engine = engine
        self._watch = Watch(samples=1, outfalls=bool(problem.sewer.network.is_outfall[list(nodes)].any()))
        self._storms: list[_StormCutOut] = []
        for storm in problem.storms:
            recording = storm.today.recording
            part = cut_out(storm.document, problem.sewer.network, recording, nodes) if recording else None
            if part:
                editor = self._editor_of(part)
                today = engine.run(editor.document, Watch(samples=1), seconds=problem.run_seconds)
                self._storms.append(_StormCutOut(storm, part, editor, today))

    def is_true_to_today(self, most_error: float) -> bool:
        """Whether it floods as that part of the whole model does, to within this share."""
        if len(self._storms) < len(self._problem.storms) or any(one.today.fault for one in self._storms):
            return False
        in_whole = sum(one.storm.today.flood[one.part.nodes].sum() for one in self._storms)
        in_part = sum(one.today.flood.sum() for one in self._storms)
        return bool(abs(in_part - in_whole) <= most_error * in_whole)

    @property
    def part(self) -> CutOut:
        """The cut-out, whose nodes and links are the same in every storm."""
        return self._storms[0].part

    def trial(self, measures: Measures, check_budget: Callable[[], None]) -> Trial:
        """Run a design whose measures all lie at the cut-out's inner nodes and links."""
        runs = [
            storm_run_of(self._problem, storm, measures, self._run(one, measures, check_budget))
            for one, storm in zip(self._storms, self._storms_as_cut_out, strict=True)
        ]
        return trial_of(self._problem, measures, runs)

    @cached_property
    def _storms_as_cut_out(self) -> list[Storm]:
        """A limit that refers to today takes the cut-out's own figures, so that its error breaks none."""
        return [
            replace(one.storm, today=_laid_over_today(one, one.today, {}), as_given=None)
            for one in self._storms
        ]

    def _editor_of(self, part: CutOut) -> Editor:
        problem = self._problem
        deepest = {
            place: problem.deepest_tanks[node]
            for place, node in enumerate(part.nodes.tolist())
            if node in problem.deepest_tanks
        }
        document = self._engine.prepared(part.document)
        return Editor(document, part.network, problem.orifice_coefficient, problem.gate_height, deepest)

    def _run(self, one: _StormCutOut, measures: Measures, check_budget: Callable[[], None]) -> SwmmResults:
        nodes = one.part.nodes.tolist()
        links = one.part.links.tolist()
        own = Measures(
            tuple(replace(tank, node=nodes.index(tank.node)) for tank in measures.tanks),
            tuple(replace(change, link=links.index(change.link)) for change in measures.links),
        )
        editor = own.editor_from(one.editor)
        draft = editor.draft(own.changes)
        results = self._engine.run(
            draft.document(), self._watch, check_budget, draft.nodes(), self._problem.run_seconds
        )
        if results.fault:
            return results
        whole_editor = self._problem.editor_for(measures)
        names: dict[str, str] = {}  # of the new nodes: in the whole model, and here
        for tank, own_tank in zip(measures.tanks, own.tanks, strict=True):
            names |= dict(zip(tank.added_nodes(whole_editor), own_tank.added_nodes(editor), strict=True))
        return _laid_over_today(one, results, names)


def _laid_over_today(one: _StormCutOut, results: SwmmResults, new_names: dict[str, str]) -> SwmmResults:
    """Today's run of the whole model, with the cut-out's figures at its nodes."""
    today = one.storm.today
    count = len(today.nodes)
    places = np.append(one.part.nodes, count + np.arange(len(new_names)))
    own_names = [*(today.nodes[node] for node in one.part.nodes), *new_names.values()]
    own_places = [results.index[name] for name in own_names]
    figures: dict[str, Any] = {}
    for name in ("flood", "backflow", "ponded", "peak_depth", "peak_inflow", "discharged"):
        figures[name] = np.append(getattr(today, name), np.zeros(len(new_names)))
        figures[name][places] = getattr(results, name)[own_places]

    # Water that the run loses by a continuity error may be a hidden flood.
    passing = one.today.discharged.sum() + one.today.total_flood
    excess_error = max(abs(results.continuity_error) - one.today.greatest_error, 0.0)
    figures["flood"][one.part.nodes[today.flood[one.part.nodes].argmax()]] += 0.01 * excess_error * passing
    return SwmmResults(
        None, nodes=(*today.nodes, *new_names), continuity_error=today.continuity_error, **figures
    )
