"""From a study's groups of pipes and their catalogs to the variables of the search."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from headworks.optimizers.sizing.options import Action, CatalogPipe, Option, PipeVariable
from headworks.optimizers.sizing.runs_of_pipes import with_runs_merged
from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import OPTIONS, SIZES

from ...files.catalog import catalog_columns
from ...files.inputs import SupplyInputs
from ...files.tables import Table, TableRow, read_table
from ...studies.elements import pipes_of
from ...studies.values import Quantity
from .study import PipeGroupKeys, SizeStudy, illustrative_catalog

_SMALLEST_DIAMETER = 0.005  # metres
_LARGEST_DIAMETER = 10.0
_SAME_DIAMETER = 1e-6
_SUSPECT_FACTOR = 5  # a model's typical pipe this far outside the catalog suggests a wrong unit


class _RoughnessRange(NamedTuple):
    least: float
    most: float
    meaning: str


_PLAUSIBLE_ROUGHNESS = {
    Formula.HAZEN_WILLIAMS: _RoughnessRange(20.0, 200.0, "a C factor, such as 130"),
    Formula.DARCY_WEISBACH: _RoughnessRange(
        1e-6, 50.0, "a height in mm (thousandths of a foot in US units), such as 0.1"
    ),
    Formula.CHEZY_MANNING: _RoughnessRange(0.005, 0.1, "Manning's n, such as 0.012"),
}


def variables_of(study: SizeStudy, inputs: SupplyInputs) -> list[PipeVariable]:
    """A pipe belongs to the first group that selects it."""
    network = inputs.model.network
    if not network.is_pipe.any():
        raise InputError(f"{inputs.model.name}: the model has no pipes to size. Add some under [PIPES].")
    all_pipes = pipes_of(network, inputs.note)
    catalogs: dict[object, list[CatalogPipe]] = {}

    def catalog_in(source: Path | pd.DataFrame | None) -> list[CatalogPipe]:
        """Many groups may name one table, which is read once."""
        key = id(source) if isinstance(source, pd.DataFrame) else source
        if key not in catalogs:
            catalogs[key] = _read_catalog(source, inputs)
        return catalogs[key]

    taken: set[str] = set()
    variables = []
    most_options = 0
    for number, group in enumerate(study.pipes):
        with inputs.origin.at("pipes", number, "select"):
            names = [name for name in all_pipes.matching(group.select) if name not in taken]
            if not names:
                raise InputError(
                    "earlier groups already hold all of these pipes. Put the narrower group first."
                )
        taken.update(names)
        catalog = [] if group.actions == ["keep"] else catalog_in(group.catalog)
        if catalog and study.rules.min_diameter is not None:
            catalog = _wide_enough(catalog, study.rules.min_diameter, inputs)
        with inputs.origin.at("pipes", number, "actions"):
            of_group = _variables_of_group(group, names, catalog, inputs)
        variables += of_group
        most_options = max(most_options, *(len(variable.options) for variable in of_group))
        with inputs.origin.at("pipes", number, "catalog"):
            OPTIONS.check(len(taken) * most_options)  # each pipe's row is as wide as the widest
    if study.rules.uniform_runs:
        with inputs.origin.at("rules", "uniform_runs"):
            return with_runs_merged(variables, network)
    return variables


def _wide_enough(
    catalog: list[CatalogPipe], min_diameter: Quantity, inputs: SupplyInputs
) -> list[CatalogPipe]:
    least = inputs.quantity(min_diameter, "diameter", "rules", "min_diameter")
    if wide_enough := [pipe for pipe in catalog if pipe.diameter >= least - _SAME_DIAMETER]:
        return wide_enough
    show = inputs.units.show
    raise InputError(
        f"{inputs.origin.place('rules', 'min_diameter')}: {show(least, 'diameter')} is above the catalog's "
        f"largest size, {show(catalog[-1].diameter, 'diameter')}. Lower it, or add larger sizes."
    )


def _variables_of_group(
    group: PipeGroupKeys, names: list[str], catalog: list[CatalogPipe], inputs: SupplyInputs
) -> list[PipeVariable]:
    model = inputs.model
    wanted = frozenset(Action[name.upper()] for name in group.actions)
    if group.optional:
        wanted |= {Action.UNBUILT}

    options_by_actions: dict[frozenset[Action], tuple[Option, ...]] = {}
    variables = []
    restricted: list[str] = []
    for members in _pipes_by_variable(group, names, model.network):
        pipes = tuple(name for name in members if name not in model.island_links)
        if not pipes:  # no water can reach them
            variables.append(PipeVariable(members, (Option(Action.KEEP),)))
            continue
        actions = _possible_actions(wanted, pipes, model.network)
        if actions != wanted:
            restricted += pipes
        if actions not in options_by_actions:
            options_by_actions[actions] = _options(actions, catalog)
        variables.append(PipeVariable(pipes, options_by_actions[actions]))
    if restricted:
        inputs.note(
            "A pipe with a control is never left unbuilt, and neither it nor a closed pipe gets a parallel "
            f"one: {some_of(restricted)}."
        )
    return variables


def _pipes_by_variable(group: PipeGroupKeys, names: list[str], network: Network) -> list[tuple[str, ...]]:
    if group.same_size:
        return [tuple(names)]
    return [(name,) for name in sorted(names, key=network.link_index.__getitem__)]


def _possible_actions(
    wanted: frozenset[Action], pipes: tuple[str, ...], network: Network
) -> frozenset[Action]:
    links = [network.link_index[name] for name in pipes]
    actions = wanted
    # A control would reopen an unbuilt pipe and would not act on a parallel one.
    if network.is_controlled[links].any():
        actions -= {Action.UNBUILT, Action.PARALLEL}
    if not network.is_open[links].all():
        actions -= {Action.PARALLEL}
    if not actions:
        raise InputError(
            f"pipe {pipes[0]} is closed or has a control, so it can get no parallel pipe. Allow 'keep' too."
        )
    return actions


def _options(actions: frozenset[Action], catalog: list[CatalogPipe]) -> tuple[Option, ...]:
    options = []
    for action in sorted(actions):
        if action.lays_a_pipe:
            options += [Option(action, pipe) for pipe in catalog]
        else:
            options.append(Option(action))
    return tuple(options)


def _read_catalog(source: Path | pd.DataFrame | None, inputs: SupplyInputs) -> list[CatalogPipe]:
    """The smallest first, and each row once."""
    network = inputs.model.network
    if source is None:
        inputs.note(
            "No catalog was given, so sizes and prices are illustrative. Give your own for a real cost."
        )
        path = illustrative_catalog(network)
        table = read_table((path, path.read_bytes()), catalog_columns(network), network.units)
    else:
        table = inputs.table(source, catalog_columns(network), SIZES)
    if not table.records:
        raise InputError(
            f"{table.name}: the catalog is empty. Add a row for each size, with its diameter and cost."
        )
    catalog = [_catalog_pipe(row, network) for row in table.records]
    _note_suspect_units(table, catalog, inputs)
    return sorted(dict.fromkeys(catalog), key=lambda pipe: (pipe.diameter, pipe.price))


def _catalog_pipe(row: TableRow, network: Network) -> CatalogPipe:
    diameter = row.numbers["diameter"]
    if diameter == 0:
        raise InputError(
            f"{row.place}: a diameter of 0 is no pipe. Delete the row, and make the pipes optional."
        )
    if not _SMALLEST_DIAMETER <= diameter <= _LARGEST_DIAMETER:
        raise InputError(
            f"{row.place}: {network.units.show(diameter, 'diameter')} is no water pipe's diameter. "
            "Check the unit in the header, as in diameter_mm or diameter_in."
        )
    price = row.numbers["cost"]
    if price < 0:
        raise InputError(f"{row.place}: the cost is negative. Give a price of zero or more.")
    roughness = None
    if "roughness" in row.numbers:
        roughness = row.numbers["roughness"]
        plausible = _PLAUSIBLE_ROUGHNESS[network.formula]
        if not plausible.least <= roughness <= plausible.most:
            raise InputError(
                f"{row.place}: a roughness of {roughness:g} does not suit a {network.formula.label} "
                f"model. Give {plausible.meaning}."
            )
    return CatalogPipe(diameter, price, roughness, row.text.get("name", ""))


def _note_suspect_units(table: Table, catalog: list[CatalogPipe], inputs: SupplyInputs) -> None:
    network = inputs.model.network
    diameters_today = network.diameter[network.is_pipe & ~network.is_unsized]
    if not len(diameters_today):
        return
    typical = float(np.median(diameters_today))
    smallest = min(pipe.diameter for pipe in catalog)
    largest = max(pipe.diameter for pipe in catalog)
    if not smallest / _SUSPECT_FACTOR < typical < largest * _SUSPECT_FACTOR:
        show = network.units.show
        inputs.note(
            f"{table.name}: its sizes run from {show(smallest, 'diameter')} to "
            f"{show(largest, 'diameter')}, but the model's typical pipe is {show(typical, 'diameter')}. "
            "Check the unit in the header."
        )
