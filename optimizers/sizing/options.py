"""What may be done with each pipe, as tables with a column for each option, the weakest first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.edits import Parallel, PipeSize, parallel_names, with_pipes
from headworks.simulators.epanet.headloss import DIAMETER_EXPONENT, conveyance, law_of
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.inp.document import Document

# The two layers of a table by layer, pipe and option.
_PIPE = 0
_TWIN = 1


@dataclass(frozen=True)
class Action:
    """What a measure does to a pipe. Its product changes the pipe itself, or is laid beside it."""

    word: str  # as studies and results spell it
    done: str  # as a summary says it, such as "laid"
    task: str = ""  # as a list of works says it, with a place for the product's size
    lays_a_pipe: bool = False
    is_beside: bool = False
    closes: bool = False

    @property
    def replaces(self) -> bool:
        return self.lays_a_pipe and not self.is_beside


KEEP = Action("keep", "kept")


@dataclass(frozen=True)
class CatalogPipe:
    diameter: float
    price: float  # per metre
    roughness: float | None = None  # None: that of the pipe in the model
    name: str = ""


class Option(NamedTuple):
    action: Action
    product: CatalogPipe | None = None  # what is bought, by the metre

    @property
    def laid(self) -> CatalogPipe | None:
        """The new pipe, if the action lays one."""
        return self.product if self.action.lays_a_pipe else None


@dataclass(frozen=True)
class PipeVariable:
    """One decision: pipes that take the same option."""

    pipes: tuple[str, ...]
    options: tuple[Option, ...]


@dataclass(frozen=True, eq=False)
class Options:
    """Every option of every variable, in arrays.

    A twin is the parallel pipe that may be laid beside a pipe. Tables by pipe have a row for each sized
    pipe, in the order of the variables. Columns past a variable's last option repeat it.
    """

    source: Model  # the user's
    model: Model  # the source, with each twin in place but closed

    # By variable.
    variables: tuple[PipeVariable, ...]
    choices: Ints  # how many options it has
    cost: Floats  # of each option
    first_row: Ints  # its pipes are the rows from first_row[variable] up to first_row[variable + 1]

    # By pipe.
    variable: Ints
    pipe: Ints  # its link in `model`
    twin: Ints  # its twin's link, or -1

    # What the engine is given: rows for the pipes, then for the twins. A negative diameter starts closed.
    links: Ints
    link_variable: Ints
    diameter: Floats
    roughness: Floats

    # By pipe and option, for the pipe and its twin taken as one.
    capacity: Floats  # flow at a typical gradient
    equivalent_diameter: Floats
    equivalent_roughness: Floats
    area: Floats  # joint flow over the higher of the two velocities

    @property
    def is_option(self) -> Flags:
        """Whether each column of each variable is an option, and not a repeat of its last one."""
        return np.arange(self.cost.shape[1]) < self.choices[:, None]

    def chosen(self, design: Ints) -> dict[str, Option]:
        """The option that the design chooses for each pipe, by the pipe's ID and in the order of the rows."""
        return {
            pipe: variable.options[choice]
            for variable, choice in zip(self.variables, design.tolist(), strict=True)
            for pipe in variable.pipes
        }

    def laid_pipes(self, design: Ints) -> list[str]:
        """The IDs that the design's new pipes have in the written file."""
        twin_names = self.twin_names()
        return [
            twin_names[pipe] if option.action.is_beside else pipe
            for pipe, option in self.chosen(design).items()
            if option.laid
        ]

    def twin_names(self) -> dict[str, str]:
        """The ID of each twin, by the ID of the pipe beside it."""
        names = self.model.network.links
        return {
            names[pipe]: names[twin] for pipe, twin in zip(self.pipe, self.twin, strict=True) if twin >= 0
        }

    def written(self, design: Ints) -> Document:
        """The user's file with the design in it."""
        network = self.source.network
        twin_names = self.twin_names()
        sizes = {}
        parallels = {}
        for row, (pipe, option) in enumerate(self.chosen(design).items()):
            if option.laid and option.action.is_beside:
                roughness = option.laid.roughness or float(network.roughness[network.link_index[pipe]])
                parallels[pipe] = Parallel(twin_names[pipe], PipeSize(option.laid.diameter, roughness))
            elif option.action != KEEP:
                choice = design[self.variable[row]]
                sizes[pipe] = PipeSize(float(self.diameter[row, choice]), float(self.roughness[row, choice]))
        return with_pipes(self.source, sizes, parallels)


def flow_power(network: Network) -> float:
    """Loss rises with about this power of the flow."""
    return 1.852 if network.formula == Formula.HAZEN_WILLIAMS else 2.0


def diameter_power(network: Network) -> float:
    """Diameter rises with about this power of capacity."""
    return flow_power(network) / DIAMETER_EXPONENT[network.formula]


class _Offers(NamedTuple):
    """The action and the new pipe's figures, by pipe and option."""

    closes: Floats  # 1 or 0, as are the next two
    replaces: Floats
    is_beside: Floats
    diameter: Floats  # 0 where none is laid
    roughness: Floats  # NaN where the catalog gives none
    price: Floats


class _Pairs(NamedTuple):
    """The pipe and its twin once an option is taken, by layer, pipe and option."""

    diameter: Floats
    roughness: Floats
    capacity: Floats

    def in_order(self, order: Ints) -> "_Pairs":
        return _Pairs(*(np.take_along_axis(table, order[None], axis=2) for table in self))

    @property
    def joint_capacity(self) -> Floats:
        return np.asarray(self.capacity.sum(axis=0))

    def of_the_stronger(self, table: Floats) -> Floats:
        twin_is_stronger = self.capacity[_TWIN] > self.capacity[_PIPE]
        return np.asarray(np.where(twin_is_stronger, table[_TWIN], table[_PIPE]))

    def equivalent_diameter(self, network: Network) -> Floats:
        """The diameter of one pipe that carries as much as the two, with the stronger one's roughness."""
        with np.errstate(invalid="ignore"):
            gain = np.nan_to_num(self.joint_capacity / self.capacity.max(axis=0))
        return np.asarray(self.of_the_stronger(self.diameter) * gain ** diameter_power(network))

    def equivalent_area(self) -> Floats:
        with np.errstate(invalid="ignore"):
            velocity = np.nan_to_num(self.capacity / (np.pi / 4 * self.diameter**2))
            return np.asarray(np.nan_to_num(self.joint_capacity / velocity.max(axis=0)))


def tabulate(source: Model, variables: Sequence[PipeVariable]) -> Options:
    model, twin_names = _with_twins(source, variables)
    network = model.network
    choices = np.array([len(variable.options) for variable in variables])
    pipe_counts = np.array([len(variable.pipes) for variable in variables])
    first_row = np.append(0, pipe_counts.cumsum())
    variable_of_row = np.repeat(np.arange(len(variables)), pipe_counts)
    names = [name for variable in variables for name in variable.pipes]
    pipe = np.array([network.link_index[name] for name in names])
    twin = np.array([network.link_index[twin_names[name]] if name in twin_names else -1 for name in names])

    option_in_column = np.minimum(np.arange(choices.max()), choices[:, None] - 1)
    offers = _Offers(*_offer_tables(variables, option_in_column)[:, variable_of_row])
    pairs = _pairs_of(network, pipe, offers)
    cost = np.add.reduceat(offers.price * network.length[pipe, None], first_row[:-1])
    capacity = np.add.reduceat(pairs.joint_capacity, first_row[:-1])

    # The weakest option first, and of two that are equally strong the dearer.
    is_option = np.arange(choices.max()) < choices[:, None]
    ranked = np.lexsort((-cost, np.where(is_option, capacity, np.inf)))
    order = np.take_along_axis(ranked, option_in_column, axis=1)
    pairs = pairs.in_order(order[variable_of_row])
    offers = _Offers(*(np.take_along_axis(table, order[variable_of_row], axis=1) for table in offers))

    has_twin = twin >= 0
    own_diameter = _signed_by_status(network, pipe, pairs.diameter[_PIPE], offers)
    return Options(
        source=source,
        model=model,
        variables=tuple(map(_reordered, variables, order.tolist())),
        choices=choices,
        cost=np.take_along_axis(cost, order, axis=1),
        first_row=first_row,
        variable=variable_of_row,
        pipe=pipe,
        twin=twin,
        links=np.concatenate([pipe, twin[has_twin]]),
        link_variable=np.concatenate([variable_of_row, variable_of_row[has_twin]]),
        diameter=np.vstack([own_diameter, pairs.diameter[_TWIN, has_twin]]),
        roughness=np.vstack([pairs.roughness[_PIPE], pairs.roughness[_TWIN, has_twin]]),
        capacity=pairs.joint_capacity,
        equivalent_diameter=pairs.equivalent_diameter(network),
        equivalent_roughness=pairs.of_the_stronger(pairs.roughness),
        area=pairs.equivalent_area(),
    )


def _with_twins(source: Model, variables: Sequence[PipeVariable]) -> tuple[Model, dict[str, str]]:
    """The model with a closed twin beside each pipe that may get one, and the twins' names."""
    network = source.network
    pipes = [
        pipe
        for variable in variables
        if any(option.action.is_beside for option in variable.options)
        for pipe in variable.pipes
    ]
    if not pipes:
        return source, {}
    twin_names = dict(zip(pipes, parallel_names(source, pipes), strict=True))
    twins = {
        pipe: Parallel(name, PipeSize(0.0, network.roughness[network.link_index[pipe]]))
        for pipe, name in twin_names.items()
    }
    return source.with_document(with_pipes(source, {}, twins)), twin_names


def _offer_tables(variables: Sequence[PipeVariable], option_in_column: Ints) -> Floats:
    """One table for each field of `_Offers`, by variable and option."""
    tables: dict[int, Floats] = {}  # a group's variables share one tuple of options
    for variable, columns in zip(variables, option_in_column, strict=True):
        if id(variable.options) not in tables:
            rows = [_offer_row(option) for option in variable.options]
            tables[id(variable.options)] = np.array(rows, dtype=float)[columns]
    return np.array([tables[id(variable.options)] for variable in variables]).transpose(2, 0, 1)


def _offer_row(option: Option) -> tuple[float, ...]:
    action = option.action
    product = option.product or CatalogPipe(0.0, 0.0)
    effect = (action.closes, action.replaces, action.is_beside)
    return *effect, product.diameter, product.roughness or np.nan, product.price


def _pairs_of(network: Network, pipe: Ints, offers: _Offers) -> _Pairs:
    old_diameter = network.diameter[pipe, None]
    old_roughness = network.roughness[pipe, None]
    new_roughness = np.where(np.isnan(offers.roughness), old_roughness, offers.roughness)
    is_changed = (offers.diameter > 0) & (offers.is_beside == 0)

    own_diameter = np.where(is_changed, offers.diameter, old_diameter)
    own_diameter[offers.closes > 0] = 0.0
    twin_diameter = np.where(offers.is_beside > 0, offers.diameter, 0.0)
    diameter = np.array([own_diameter, twin_diameter])
    roughness = np.array([np.where(is_changed, new_roughness, old_roughness), new_roughness])

    length = np.broadcast_to(network.length[pipe, None], diameter.shape).flatten()
    minor_loss = np.broadcast_to(network.minor_loss[pipe, None], diameter.shape).flatten()
    capacity = conveyance(law_of(network), length, diameter.ravel(), roughness.ravel(), minor_loss)
    return _Pairs(diameter, roughness, capacity.reshape(diameter.shape))


def _signed_by_status(network: Network, pipe: Ints, diameter: Floats, offers: _Offers) -> Floats:
    """A closed pipe stays closed at any size, unless it is an optional one that gets built."""
    is_optional = offers.closes.any(axis=1, keepdims=True)
    gets_built = is_optional & (offers.replaces > 0)
    is_open = (diameter > 0) & (network.is_open[pipe, None] | gets_built)
    return np.where(is_open, diameter, -diameter)


def _reordered(variable: PipeVariable, order: list[int]) -> PipeVariable:
    options = variable.options
    return PipeVariable(variable.pipes, tuple(options[place] for place in order[: len(options)]))
