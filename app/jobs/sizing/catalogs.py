"""From a study's groups of pipes and their catalogs to the variables of the search."""

from pathlib import Path

import numpy as np
import pandas as pd

from headworks.inp_models import FOLDER
from headworks.optimizers.sizing.options import Action, CatalogPipe, Option, Variable
from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.errors import InputError, some_of

from ...files.inputs import SupplyInputs
from ...files.tables import Column, Table, read_table
from ...studies.elements import pipes_of
from .study import PipeGroup

_COLUMNS = (
    Column(
        "diameter",
        "diameter",
        ("dia", "diam", "inner diameter", "internal diameter", "inside diameter"),
        required=True,
    ),
    Column("cost", "price", ("price", "unit cost", "unit price"), required=True),
    Column("roughness", "number"),
    Column("name", "text", ("label", "description")),
)
_PLAUSIBLE_DIAMETERS = (0.005, 10.0)
_PLAUSIBLE_ROUGHNESS = {
    Formula.HAZEN_WILLIAMS: (20.0, 200.0, "a C factor, such as 130"),
    Formula.DARCY_WEISBACH: (1e-6, 50.0, "a height in mm (thousandths of a foot in US units), such as 0.1"),
    Formula.CHEZY_MANNING: (0.005, 0.1, "Manning's n, such as 0.012"),
}


def illustrative_catalog(network: Network) -> Path:
    return FOLDER / f"illustrative-{network.units.diameter.name}.csv"


def variables_of(groups: list[PipeGroup], inputs: SupplyInputs) -> list[Variable]:
    network, origin = inputs.model.network, inputs.origin
    if not network.is_pipe.any():
        raise InputError(f"{inputs.model.name}: the model has no pipes to size. Add some under [PIPES].")
    pipes, taken, variables = pipes_of(network, inputs.note), set[str](), []
    for number, group in enumerate(groups):
        with origin.at("pipes", number, "select"):
            names = [name for name in pipes.matching(group.select) if name not in taken]
            if not names:
                raise InputError(
                    "earlier groups already hold all of these pipes. Put the narrower group first."
                )
        taken.update(names)
        catalog = _catalog(group.catalog, inputs) if group.actions != ["keep"] else []
        sets: list[tuple[str, ...]] = (
            [tuple(names)]
            if group.same_size
            else [(name,) for name in sorted(names, key=network.link_index.__getitem__)]
        )
        with origin.at("pipes", number, "actions"):
            variables += _variables(group, sets, catalog, inputs)
    return variables


def _variables(
    group: PipeGroup, sets: list[tuple[str, ...]], catalog: list[CatalogPipe], inputs: SupplyInputs
) -> list[Variable]:
    network = inputs.model.network
    wanted = {Action[name.upper()] for name in group.actions} | (
        {Action.UNBUILT} if group.optional else set()
    )
    menus: dict[frozenset[Action], tuple[Option, ...]] = {}
    variables, restricted = [], list[str]()
    for members in sets:
        if not (pipes := tuple(name for name in members if name not in inputs.model.island_links)):
            variables.append(Variable(members, (Option(Action.KEEP),)))
            continue
        links = [network.link_index[name] for name in pipes]
        actions = set(wanted)
        # A control would reopen an unbuilt pipe and would not act on a parallel one.
        if network.is_controlled[links].any():
            actions -= {Action.UNBUILT, Action.PARALLEL}
        if not network.is_open[links].all():
            actions -= {Action.PARALLEL}
        if actions != wanted:
            restricted += pipes
        if not actions:
            raise InputError(
                f"pipe {pipes[0]} is closed or has a control, so it can get no parallel pipe. Allow 'keep' "
                "too."
            )
        key = frozenset(actions)
        if key not in menus:
            menus[key] = tuple(
                Option(action, pipe)
                for action in sorted(actions)
                for pipe in (catalog if action >= Action.REPLACE else [None])
            )
        variables.append(Variable(pipes, menus[key]))
    if restricted:
        inputs.note(
            "A pipe with a control is never left unbuilt, and neither it nor a closed pipe gets a parallel "
            f"one: {some_of(restricted)}."
        )
    return variables


def _catalog(source: Path | pd.DataFrame | None, inputs: SupplyInputs) -> list[CatalogPipe]:
    network = inputs.model.network
    if source is None:
        inputs.note(
            "No catalog was given, so sizes and prices are illustrative. Give your own for a real cost."
        )
        path = illustrative_catalog(network)
        table = read_table((path, path.read_bytes()), _COLUMNS, network.units)
    else:
        table = inputs.table(source, _COLUMNS)
    if not table.records:
        raise InputError(
            f"{table.name}: the catalog is empty. Add a row for each size, with its diameter and cost."
        )
    scale, catalog = _roughness_scale(table, network), []
    for record in table.records:
        diameter, price = record.numbers["diameter"], record.numbers["cost"]
        roughness = record.numbers["roughness"] * scale if "roughness" in record.numbers else None
        least, most, meaning = _PLAUSIBLE_ROUGHNESS[network.formula]
        if diameter == 0:
            raise InputError(
                f"{record.place}: a diameter of 0 is no pipe. Delete the row, and make the pipes optional."
            )
        if not _PLAUSIBLE_DIAMETERS[0] <= diameter <= _PLAUSIBLE_DIAMETERS[1]:
            raise InputError(
                f"{record.place}: {network.units.show(diameter, 'diameter')} is no water pipe's diameter. "
                "Check the unit in the header, as in diameter_mm or diameter_in."
            )
        if price < 0:
            raise InputError(f"{record.place}: the cost is negative. Give a price of zero or more.")
        if roughness is not None and not least <= roughness <= most:
            raise InputError(
                f"{record.place}: a roughness of {roughness:g} does not suit a {network.formula.label} "
                f"model. Give {meaning}."
            )
        catalog.append(CatalogPipe(diameter, price, roughness, record.text.get("name", "")))
    _compare_with_model(table, catalog, inputs)
    return sorted(dict.fromkeys(catalog), key=lambda pipe: (pipe.diameter, pipe.price))


def _roughness_scale(table: Table, network: Network) -> float:
    """Only a Darcy-Weisbach height has a unit; the model's is mm or thousandths of a foot."""
    metres = {"mm": 1e-3, "m": 1.0, "in": 0.0254, "ft": 0.3048}.get(table.units.get("roughness", ""))
    return (
        metres / (network.units.length.si / 1000)
        if metres and network.formula == Formula.DARCY_WEISBACH
        else 1.0
    )


def _compare_with_model(table: Table, catalog: list[CatalogPipe], inputs: SupplyInputs) -> None:
    network = inputs.model.network
    today = network.diameter[network.is_pipe & ~network.is_unsized]
    sizes = [pipe.diameter for pipe in catalog]
    if len(today) and not min(sizes) / 5 < (typical := float(np.median(today))) < max(sizes) * 5:
        show = network.units.show
        inputs.note(
            f"{table.name}: its sizes run from {show(min(sizes), 'diameter')} to "
            f"{show(max(sizes), 'diameter')}, but the model's typical pipe is {show(typical, 'diameter')}. "
            "Check the unit in the header."
        )
