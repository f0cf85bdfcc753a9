"""The sizing problem with only some variables free, as the stages of one attempt share it."""

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design, Score
from ..analysis import OVERALL_LIMITS, AnalysedDesign, Analysis
from ..simulator import SizingSimulator
from ..split_pipes import Sizes, SplitPipeSizes
from .compensation import PipeChanges
from .focus import EventFocus
from .offer import Offer
from .parameters import SuccessiveParameters


def is_unsound(trial: AnalysedDesign, before: AnalysedDesign) -> bool:
    """Whether it fails as no forecast sees, by a junction cut off, an empty tank or a pump's duty."""
    if trial.score.violation == FAILED or trial.analysis.cut_off_count > before.analysis.cut_off_count:
        return True
    return trial.analysis.overall_violation > 0 and trial.score.violation > before.score.violation


class Subproblem:
    def __init__(
        self, evaluator: Evaluator[SizingSimulator], free: Ints, parameters: SuccessiveParameters
    ) -> None:
        self.evaluator = evaluator
        self.parameters = parameters
        self.simulator = simulator = evaluator.simulator
        self.options = options = simulator.options
        self.offer = Offer(options.is_option)
        self.split_pipes = simulator.split_pipes
        self.focus = EventFocus(simulator, parameters.focus)
        self._set_free(free)
        rises = parameters.forecast.least_head_step * 2.0 ** np.arange(parameters.forecast.head_steps)
        self.head_steps = np.column_stack([rises, -rises]).ravel()  # of a pump's head, in metres

        # What a metre of each limit's slack has lately been worth. Each stage leaves it for the next.
        self.shadow_price = np.zeros(simulator.watched_pairs.stop + OVERALL_LIMITS)

        # What a program pays for missing a limit by a metre.
        dearest_cost = float(options.cost[free].max(axis=1).sum())
        dearest_cost += simulator.head_price * self.head_steps.max()
        self.shortfall_price = parameters.program.shortfall_share * dearest_cost + 1.0

    def _set_free(self, free: Ints) -> None:
        self.free = free
        self.is_free = np.isin(np.arange(len(self.options.choices)), free)
        self.free_rows = np.flatnonzero(self.is_free[self.options.variable])  # of the tables by pipe

    def restrict_to(self, sizes: Floats) -> None:
        """From now on, lay these sizes alone."""
        assert self.simulator.rule_tables
        self.offer = Offer.of_sizes(self.options, self.simulator.rule_tables, sizes)
        self.split_pipes = SplitPipeSizes(self.options, self.offer.is_offered)
        self._set_free(self.free[self.offer.count[self.free] > 1])

    @property
    def is_binding(self) -> Flags:
        """Whether each limit binds, as far as the stages so far have found."""
        return self.shadow_price > 0

    def objective(self, score: Score) -> float:
        """What the local search lowers."""
        return score.objective

    def objective_to_beat(self) -> float:
        best = self.evaluator.log.best
        return best.score.objective if best and best.score.feasible else np.inf

    def step_price(self, design: Design) -> float:
        """The mean price of the step that leads up to each free variable's option, or on from its first."""
        free = self.free
        cost = np.take_along_axis(self.options.cost, self.offer.option_at, axis=1)  # by rank
        below = np.clip(self.offer.ranks(design)[free] - 1, 0, self.offer.count[free] - 2)
        return float(np.abs(cost[free, below + 1] - cost[free, below]).mean()) or 1.0

    def option_costs(
        self, centre: AnalysedDesign, variable: Ints, option: Ints, changes: PipeChanges
    ) -> Floats:
        """What each change of option adds to the objective, apart from running costs."""
        return self.options.cost[variable, option] - self.options.cost[variable, centre.design[variable]]

    def analyse(self, design: Design) -> AnalysedDesign:
        """Score a design, and keep its runs to linearise at. The best is always scored in all events."""
        among = self.focus.next_events()
        analysed = self._analyse_design(design, among)
        best = self.evaluator.log.best
        if among and (best is None or analysed.score < best.score):
            analysed = self._analyse_design(design, None)
        return analysed._replace(score=self.evaluator.record(design, analysed.score))

    def _analyse_design(self, design: Design, among: list[Ints] | None) -> AnalysedDesign:
        self.evaluator.spend(self.simulator.runs_per_analysis)
        analysed = self.simulator.analyse_design(design, among)
        if among is None:
            self.focus.learn_from(analysed.analysis, self.is_binding)
        return analysed

    def score(self, design: Design) -> None:
        """Score a design, for the evaluator to keep if it is the best."""
        if self.simulator.screens and not self.evaluator.known(design):
            self.analyse(design)
        else:
            self.evaluator.score(design)

    def analyse_sizes(self, diameter: Floats, roughness: Floats, bore: Floats) -> Analysis:
        among = self.focus.next_events()
        self.evaluator.spend(self.simulator.runs_per_analysis)
        analysis = self.simulator.analyse(diameter, roughness, bore, among)
        if among is None:
            self.focus.learn_from(analysis, self.is_binding)
        return analysis

    def pipes_of(self, variables: Ints) -> tuple[Ints, Ints]:
        """The pipes of these variables, each as its variable's place in the list and its own row."""
        first_row = self.options.first_row
        places = np.arange(len(variables))
        if first_row[-1] == len(first_row) - 1:  # every variable is one pipe
            return places, variables
        pipe_counts = first_row[variables + 1] - first_row[variables]
        places = np.repeat(places, pipe_counts)
        first_entry = pipe_counts.cumsum() - pipe_counts
        return places, np.arange(len(places)) + (first_row[variables] - first_entry)[places]

    def changes_to(self, variable: Ints, option: Ints, reroutes_flow: bool) -> PipeChanges:
        """The change of each of these variables to its option, pipe by pipe."""
        change, rows = self.pipes_of(variable)
        return PipeChanges(
            change, rows, self._sizes_of(rows, option[change]), np.full(len(rows), reroutes_flow)
        )

    def sizes_in(self, design: Design) -> Sizes:
        """The sizes in every row of the tables by pipe."""
        return self._sizes_of(np.arange(len(self.options.pipe)), design[self.options.variable])

    def _sizes_of(self, rows: Ints, option: Ints) -> Sizes:
        """The sizes in these rows, each in its own option."""
        options = self.options
        cells = rows * options.area.shape[1] + option  # `take` is quicker than indexing by row and column
        return Sizes(
            options.equivalent_diameter.take(cells),
            options.equivalent_roughness.take(cells),
            options.area.take(cells),
        )
