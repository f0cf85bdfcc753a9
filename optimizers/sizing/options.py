"""What may be done with each pipe, as tables with a column for each option, the weakest first."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.edits import Parallel, PipeSize, parallel_names, with_pipes
from headworks.simulators.epanet.headloss import DIAMETER_EXPONENT, conveyance, law_of
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.inp.document import Document


class Action(IntEnum):
    UNBUILT = 0
    KEEP = 1
    REPLACE = 2
    PARALLEL = 3


@dataclass(frozen=True)
class CatalogPipe:
    diameter: float
    price: float  # per metre
    roughness: float | None = None  # None: that of the pipe in the model
    name: str = ""


@dataclass(frozen=True)
class Option:
    action: Action
    laid: CatalogPipe | None = None


@dataclass(frozen=True)
class Variable:
    """One decision: pipes that take the same option."""

    pipes: tuple[str, ...]
    options: tuple[Option, ...]


@dataclass(frozen=True, eq=False)
class Options:
    """Rows of the pipe tables follow the variables; a variable's pipes are rows `first[v]` to `first[v + 1]`.

    Columns past a variable's last option repeat it.
    """

    source: Model
    model: Model  # the source, with a closed twin beside each pipe that may get a parallel one
    variables: tuple[Variable, ...]
    choices: Ints
    cost: Floats  # by variable
    first: Ints
    variable: Ints  # of each pipe
    pipe: Ints  # its link in `model`
    twin: Ints  # or -1

    # What the engine is given: rows for the pipes, then for the twins. A negative diameter starts closed.
    links: Ints
    link_variable: Ints
    diameter: Floats
    roughness: Floats

    # A pipe and its twin as one.
    capacity: Floats  # flow at a typical gradient
    equivalent_diameter: Floats
    equivalent_roughness: Floats
    area: Floats  # joint flow over the higher of the two velocities

    def chosen(self, design: Ints) -> dict[str, Option]:
        return {
            pipe: variable.options[choice]
            for variable, choice in zip(self.variables, design.tolist(), strict=True)
            for pipe in variable.pipes
        }

    def twin_names(self) -> dict[str, str]:
        links = self.model.network.links
        return {
            links[pipe]: links[twin] for pipe, twin in zip(self.pipe, self.twin, strict=True) if twin >= 0
        }

    def written(self, design: Ints) -> Document:
        """The user's file with the design in it."""
        network, twins = self.source.network, self.twin_names()
        sizes, parallels = {}, {}
        for row, (pipe, option) in enumerate(self.chosen(design).items()):
            roughness = float(network.roughness[network.link_index[pipe]])
            if option.laid and option.action == Action.PARALLEL:
                parallels[pipe] = Parallel(
                    twins[pipe], PipeSize(option.laid.diameter, option.laid.roughness or roughness)
                )
            elif option.action != Action.KEEP:
                cell = row, design[self.variable[row]]
                sizes[pipe] = PipeSize(float(self.diameter[cell]), float(self.roughness[cell]))
        return with_pipes(self.source, sizes, parallels)


def tabulate(source: Model, variables: Sequence[Variable]) -> Options:
    model, twin_of = _with_twins(source, variables)
    network = model.network
    choices = np.array([len(variable.options) for variable in variables])
    members = np.array([len(variable.pipes) for variable in variables])
    first, variable = np.append(0, members.cumsum()), np.repeat(np.arange(len(variables)), members)
    names = [pipe for one in variables for pipe in one.pipes]
    pipe = np.array([network.link_index[name] for name in names])
    twin = np.array([network.link_index[twin_of[name]] if name in twin_of else -1 for name in names])

    column = np.minimum(np.arange(choices.max()), choices[:, None] - 1)
    action, laid_diameter, laid_roughness, price = _columns(variables, column)[:, variable]
    old_diameter, old_roughness = network.diameter[pipe, None], network.roughness[pipe, None]
    laid_roughness = np.where(np.isnan(laid_roughness), old_roughness, laid_roughness)
    replaced = action == Action.REPLACE
    own = np.where(replaced, laid_diameter, old_diameter) * (action != Action.UNBUILT)
    diameter = np.array([own, laid_diameter * (action == Action.PARALLEL)])
    roughness = np.array([np.where(replaced, laid_roughness, old_roughness), laid_roughness])
    flows = _conveyances(network, pipe, diameter, roughness)

    total = np.add.reduceat(flows.sum(axis=0), first[:-1])
    cost = np.add.reduceat(price * network.length[pipe, None], first[:-1])
    ranked = np.lexsort((-cost, np.where(np.arange(choices.max()) < choices[:, None], total, np.inf)))
    order = np.take_along_axis(ranked, column, axis=1)
    diameter, roughness, flows = (
        np.take_along_axis(t, order[None, variable], 2) for t in (diameter, roughness, flows)
    )

    capacity, stronger = flows.sum(axis=0), flows[1] > flows[0]
    with np.errstate(invalid="ignore"):
        widening = np.nan_to_num(capacity / flows.max(axis=0)) ** diameter_power(network)
        area = np.nan_to_num(capacity / np.nan_to_num(flows / (np.pi / 4 * diameter**2)).max(axis=0))
    has_twin = twin >= 0
    action = np.take_along_axis(action, order[variable], axis=1)
    optional = (action == Action.UNBUILT).any(axis=1, keepdims=True)
    is_open = (diameter[0] > 0) & (network.is_open[pipe, None] | (optional & (action == Action.REPLACE)))
    return Options(
        source=source,
        model=model,
        variables=tuple(
            Variable(one.pipes, tuple(one.options[i] for i in row[: len(one.options)]))
            for one, row in zip(variables, order.tolist(), strict=True)
        ),
        choices=choices,
        cost=np.take_along_axis(cost, order, axis=1),
        first=first,
        variable=variable,
        pipe=pipe,
        twin=twin,
        links=np.concatenate([pipe, twin[has_twin]]),
        link_variable=np.concatenate([variable, variable[has_twin]]),
        diameter=np.vstack([np.where(is_open, diameter[0], -diameter[0]), diameter[1, has_twin]]),
        roughness=np.vstack([roughness[0], roughness[1, has_twin]]),
        capacity=capacity,
        equivalent_diameter=np.where(stronger, diameter[1], diameter[0]) * widening,
        equivalent_roughness=np.where(stronger, roughness[1], roughness[0]),
        area=area,
    )


def flow_power(network: Network) -> float:
    """Loss rises with about this power of the flow."""
    return 1.852 if network.formula == Formula.HAZEN_WILLIAMS else 2.0


def diameter_power(network: Network) -> float:
    """Diameter rises with about this power of capacity."""
    return flow_power(network) / DIAMETER_EXPONENT[network.formula]


def _with_twins(source: Model, variables: Sequence[Variable]) -> tuple[Model, dict[str, str]]:
    network = source.network
    doubled = [p for v in variables if any(o.action == Action.PARALLEL for o in v.options) for p in v.pipes]
    if not doubled:
        return source, {}
    twin_of = dict(zip(doubled, parallel_names(source, doubled), strict=True))
    twins = {
        pipe: Parallel(name, PipeSize(0.0, network.roughness[network.link_index[pipe]]))
        for pipe, name in twin_of.items()
    }
    return source.with_document(with_pipes(source, {}, twins)), twin_of


def _columns(variables: Sequence[Variable], column: Ints) -> Floats:
    """Action, diameter, roughness and price of each variable's options."""
    tables: dict[int, Floats] = {}  # a group's variables share one tuple of options
    for variable, places in zip(variables, column, strict=True):
        if id(variable.options) not in tables:
            rows = [
                (o.action, o.laid.diameter, o.laid.roughness or np.nan, o.laid.price)
                if o.laid
                else (o.action, 0, np.nan, 0)
                for o in variable.options
            ]
            tables[id(variable.options)] = np.array(rows, dtype=float)[places]
    return np.array([tables[id(variable.options)] for variable in variables]).transpose(2, 0, 1)


def _conveyances(network: Network, pipe: Ints, diameter: Floats, roughness: Floats) -> Floats:
    length, minor = (
        np.broadcast_to(v[pipe, None], diameter.shape).flatten() for v in (network.length, network.minor_loss)
    )
    return conveyance(law_of(network), length, diameter.ravel(), roughness.ravel(), minor).reshape(
        diameter.shape
    )
