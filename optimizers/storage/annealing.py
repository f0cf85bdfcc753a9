"""The simulated annealing of the paper: random changes of site, volume and orifice, cooled geometrically.

A chain makes a number of moves at one temperature, which is then multiplied by the cooling factor.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from headworks.simulators.errors import InputError
from headworks.simulators.swmm.tanks import Tank

from ..algorithms.metropolis import allowed_rise
from ..algorithms.mutation import scalar_random
from ..search.algorithm import SearchState
from ..search.parameters import Parameters, settable
from ..search.problem import Scored
from .archive import TrialArchive, TrialTask
from .distances import LinkDistances, random_node
from .measures import Measures, count_new
from .outlets import holding_tank, with_scaled_outlet
from .problem import StorageProblem
from .sites import TankSite
from .targets import Target
from .trials import Trial

_ROUNDING = 1e-9  # so that a temperature that just equals the last is still used


@dataclass(frozen=True)
class SiteAnnealingParameters(Parameters):
    first_temperature: float = settable(
        0.1, "The temperature at the start, as a share of today's objective.", least=1e-9, most=1e6
    )
    last_temperature: float = settable(
        0.001, "The lowest temperature, on the same scale.", least=1e-9, most=1e6
    )
    cooling_factor: float | None = settable(
        None,
        "The factor from one temperature to the next. By default, the last is reached as the budget ends.",
        least=0.01,
        most=0.9999,
    )
    moves_per_temperature: int | None = settable(
        None,
        "The moves that a chain tries before it is cooled. By default, an equal share of the budget.",
        least=1,
        most=1_000_000,
        whole=True,
    )
    temperatures: int = 12  # where neither the factor nor the moves are given
    # A violation as large as today's flooding costs this many times today's objective or the dearest measure.
    penalty: float = 10
    most_draws: int = 50  # for a neighbour that has not been run, before the search ends
    add_chance: float = 0.25  # that a move adds a tank, where one more is allowed
    remove_chance: float = 0.05  # that it takes one away
    relocate_chance: float = 0.25  # that it takes one to another site
    orifice_chance: float = 0.5  # that any other move of a tank changes its orifice, not its volume
    orifice_spread: float = 0.3  # of the logarithm of an orifice's change
    volume_spreads: tuple[float, ...] = (0.01, 0.05, 0.2)  # of a volume's change, as shares of its range
    reach: float = 0.7  # links from a flood, over which a site's chance falls by the factor e
    plain_chance: float = 0.5  # that a tank starts with no orifice or weir
    link_chance: float = 0.4  # that a move gives a link the next size up or down, where some may change
    changed_link_chance: float = 0.5  # that it is one that the design has changed already

    def __post_init__(self) -> None:
        if self.last_temperature > self.first_temperature:
            raise InputError(
                f"last_temperature ({self.last_temperature:g}) is above first_temperature "
                f"({self.first_temperature:g}). Annealing cools, so lower the last or raise the first."
            )


class CoolingSchedule:
    """Whichever of the cooling factor and the moves at each temperature is left open fits the budget."""

    def __init__(self, parameters: SiteAnnealingParameters) -> None:
        self._parameters = parameters
        self._whole_fall = parameters.last_temperature / parameters.first_temperature
        if parameters.cooling_factor is None:
            self._temperatures = parameters.temperatures
            self._factor: float = self._whole_fall ** (1 / (self._temperatures - 1))
        else:
            self._factor = parameters.cooling_factor
            self._temperatures = 1 + math.floor(math.log(self._whole_fall, self._factor) + _ROUNDING)
        self._spent_at_start: dict[int, float] = {}  # of each temperature, by its number

    def temperature(self, moves: int, spent: float) -> float | None:
        """The temperature after so many moves and this share of the budget, or None after the last one."""
        parameters = self._parameters
        if parameters.moves_per_temperature is None:
            coolings = min(int(spent * self._temperatures), self._temperatures - 1)
            return parameters.first_temperature * self._factor**coolings
        coolings = moves // parameters.moves_per_temperature
        if parameters.cooling_factor is None:
            spent_at_start = self._spent_at_start.setdefault(coolings, spent)
            return parameters.first_temperature * math.pow(self._whole_fall, spent_at_start)
        if coolings >= self._temperatures:
            return None
        return parameters.first_temperature * self._factor**coolings


class _PendingMove(NamedTuple):
    target: Target
    allowed_rise: float  # of the energy


class SiteAnnealing(TrialArchive):
    """Each target has a chain, and they take turns. Workers try neighbours of one design side by side."""

    def __init__(
        self,
        problem: StorageProblem,
        targets: Sequence[Target],
        trials: Sequence[Trial],
        parameters: SiteAnnealingParameters,
        moves_before: int = 0,
    ) -> None:
        """`moves_before` is the number of moves of the search that this one continues."""
        super().__init__(problem, targets, trials)
        self.current: dict[Target, Trial] = {}  # where each chain is
        self._parameters = parameters
        self._schedule = CoolingSchedule(parameters)
        self._moves_before = moves_before
        self._distances = LinkDistances(problem.sewer.network)
        self._pending: deque[_PendingMove] = deque()
        self._dearest_measure = max(
            [site.cost_of_volume(site.volumes.high) for site in problem.sites.by_node.values()]
            + [size.cost for site in problem.sites.links for size in site.sizes]
        )

    def ask(self, state: SearchState) -> TrialTask | None:
        # With several workers one task more is kept ready, so that none waits while the method thinks.
        if self._running >= (1 if state.workers == 1 else state.workers + 1):
            return None
        moves = (self._moves_before + self.told + self._running) // len(self.targets)
        temperature = self._schedule.temperature(moves, state.spent)
        if temperature is None:
            return None
        random = scalar_random(state.random)
        target = self._next_target()
        current = self.current.setdefault(target, self.best(target))
        for _ in range(self._parameters.most_draws):
            measures = self._next_to_rerun(state.best) or self._neighbour(current, target, random)
            if measures not in self.seen:
                most_rise = allowed_rise(self._scale(target) * temperature, random.random())
                self._pending.append(_PendingMove(target, most_rise))
                return self._start(measures)
        return None

    def tell(self, task: TrialTask, answer: Trial | None, best: Scored | None) -> None:
        super().tell(task, answer, best)
        target, most_rise = self._pending.popleft()
        if answer is None or answer.has_failed or not target.admits(answer.tanks):
            return
        if self._energy(answer, target) <= self._energy(self.current[target], target) + most_rise:
            self.current[target] = answer

    def _scale(self, target: Target) -> float:
        return self.today.objective(target.flood_weight) or 1.0

    def _energy(self, trial: Trial, target: Target) -> float:
        penalty = self._parameters.penalty * max(self._scale(target), self._dearest_measure)
        penalty_per_m3 = penalty / (self.today.flood + self.today.violation + 1)
        return trial.objective(target.flood_weight) + penalty_per_m3 * trial.violation

    def _neighbour(self, current: Trial, target: Target, random: Random) -> Measures:
        sites = self.problem.sites
        if sites.links and (not sites.by_node or random.random() < self._parameters.link_chance):
            return self._with_other_link(current.measures, random)
        return self._with_other_tank(current, target, random)

    def _with_other_link(self, measures: Measures, random: Random) -> Measures:
        sites = self.problem.sites
        site = random.choice(sites.links)
        if measures.links and random.random() < self._parameters.changed_link_chance:
            site = sites.by_link[random.choice(measures.links).link]
        return site.stepped(measures, random.choice((-1, 1)))

    def _with_other_tank(self, current: Trial, target: Target, random: Random) -> Measures:
        parameters = self._parameters
        measures = current.measures
        tanks = measures.tanks
        draw = random.random()
        taken = {tank.node for tank in tanks}
        free_sites = [site for site in self.problem.sites.new if site.node not in taken]
        may_add = free_sites and count_new(tanks) < target.max_count
        if may_add and (draw < parameters.add_chance or not tanks):
            return measures.with_tank(self._new_tank(current, free_sites, random))
        if not tanks:
            return measures

        tank = random.choice(tanks)
        if tank.is_new:
            if draw > 1 - parameters.remove_chance:
                return measures.without(tank)
            if free_sites and draw > 1 - parameters.remove_chance - parameters.relocate_chance:
                return measures.without(tank).with_tank(self._new_tank(current, free_sites, random, tank))
            if random.random() < parameters.orifice_chance:
                site = self.problem.sites.new_by_node[tank.node]
                factor = random.lognormvariate(0, parameters.orifice_spread)
                return measures.with_tank(with_scaled_outlet(site, tank, factor))
        return measures.with_tank(self._with_other_volume(tank, random))

    def _new_tank(
        self, current: Trial, sites: list[TankSite], random: Random, moved: Tank | None = None
    ) -> Tank:
        """A tank near a flood, or near the tank that is moved. Its orifice passes today's peak inflow.

        The paper chooses among a few sites that were picked for the purpose. Here any junction may be a site,
        and most lie too far from a flood to matter, so they are not all drawn with the same chance.
        """
        water = current.flood_by_node.copy()
        if moved:
            water[moved.node] += moved.volume
        site = self._distances.site_near(random_node(water, random), sites, self._parameters.reach, random)
        volume = moved.volume if moved else random.uniform(*site.volumes)
        if random.random() < self._parameters.plain_chance:  # a full tank backs water up into the sewer
            return site.plain_tank(volume)
        return holding_tank(self.problem, site, volume, self.today, 1.0, random)

    def _with_other_volume(self, tank: Tank, random: Random) -> Tank:
        site = self.problem.sites.by_node[tank.node]
        spread = random.choice(self._parameters.volume_spreads) * site.volumes.width
        return site.nearest(tank.with_volume(tank.volume + random.gauss(0, spread)))
