"""The list of proposers, and the search of one district, which gives them their turns."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import chain
from random import Random

from ..distances import LinkDistances
from ..targets import Target
from . import link_moves, tank_moves, volumes
from .districts.options import DistrictOptions
from .neighbourhood import Neighbourhood, Request, Walk, log_uniform
from .parameters import GuidedParameters

Proposer = Callable[[Neighbourhood], Walk]

# Each of these starts from today's model, once for each target.
OPENINGS: dict[str, Proposer] = {"place_tanks": tank_moves.place_tanks, "lay_lines": link_moves.lay_lines}
# These are drawn at random, and change one of the best designs so far.
MOVES: dict[str, Proposer] = {
    "resize": volumes.resize,
    "tune": volumes.tune,
    "cut_down": volumes.cut_down,
    "add_tank": tank_moves.add_tank,
    "move_tank": tank_moves.move_tank,
    "drop_tank": tank_moves.drop_tank,
    "change_outlet": tank_moves.change_outlet,
    "throttle_all": tank_moves.throttle_all,
    "relay": link_moves.relay,
    "narrow": link_moves.narrow,
    "widen": link_moves.widen,
    "resize_orifice": link_moves.resize_orifice,
}


class DistrictSearch:
    """It goes on with the oldest walk whose last design has run, and starts a new walk while all wait."""

    def __init__(
        self, options: DistrictOptions, parameters: GuidedParameters, distances: LinkDistances
    ) -> None:
        self.options = options
        self._parameters = parameters
        self._distances = distances
        self._walks: dict[Walk, Request] = {}  # each with the run that it waits for
        self._opened: set[tuple[str, Target]] = set()

    def propose(self, target: Target, random: Random, proposers: Collection[str]) -> Request:
        """The district's next design, or its best one again if these proposers find nothing new."""
        for walk in chain(list(self._walks), self._new_walks(target, random, proposers)):
            request = self._advanced(walk)
            if request and request.measures not in self.options.asked:
                self.options.asked.add(request.measures)
                self._walks[walk] = request
                return request
        return Request(self.options.leader(target).measures)

    def _advanced(self, walk: Walk) -> Request | None:
        """Send the walk the trials that are known, until it asks for another design. None if it ends."""
        options = self.options
        try:
            request = self._walks.get(walk) or next(walk)
            while request.measures in options.tried:
                request = walk.send(options.tried[request.measures])
        except StopIteration:
            self._walks.pop(walk, None)
            return None
        if walk in self._walks:
            self._walks[walk] = request
        return request

    def _new_walks(self, target: Target, random: Random, proposers: Collection[str]) -> Iterator[Walk]:
        parameters = self._parameters
        options = self.options
        problem = options.problem
        price = problem.storage_price * log_uniform(parameters.violation_prices, random)
        around = partial(
            Neighbourhood,
            problem,
            parameters,
            self._distances,
            options,
            target,
            random,
            violation_price=price,
        )
        for name, opening in OPENINGS.items():
            if name in proposers and (name, target) not in self._opened:
                self._opened.add((name, target))
                yield opening(around(parent=options.today))

        parents = options.best_of_each_layout(target, price)
        chances = [rank**-parameters.rank_power for rank in range(1, len(parents) + 1)]
        names = [name for name in MOVES if name in proposers]
        weights = [dict(parameters.weights).get(name, 1) for name in names]
        for _ in range(parameters.most_draws if names else 0):
            (name,) = random.choices(names, weights)
            (parent,) = random.choices(parents, chances)
            yield MOVES[name](around(parent=parent))
