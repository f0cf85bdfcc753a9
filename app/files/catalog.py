"""Reads a catalog of pipes, for supply mains and for sewers."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from headworks.inp_models import FOLDER
from headworks.optimizers.sizing.options import CatalogPipe
from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import SIZES
from headworks.simulators.messages import Message, illustrative
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.units import FOOT, INCH

from ..studies.values import TableSource
from .columns import Column, PlainNumber, plain_words
from .inputs import Inputs
from .tables import Table, TableRow, read_table

_SMALLEST_MAIN = 0.005  # metres
_SMALLEST_SEWER = 0.05
_LARGEST_PIPE = 10.0


class Catalog(NamedTuple):
    pipes: list[CatalogPipe]  # that may be laid, the smallest first
    table: Table  # with every row, and with the columns of every measure


class RoughnessRange(NamedTuple):
    least: float
    most: float
    meaning: str


_PLAUSIBLE_ROUGHNESS = {
    Formula.HAZEN_WILLIAMS: RoughnessRange(20.0, 200.0, "a C factor, such as 130"),
    Formula.DARCY_WEISBACH: RoughnessRange(
        1e-6, 50.0, "a height in mm (thousandths of a foot in US units), such as 0.1"
    ),
    Formula.CHEZY_MANNING: RoughnessRange(0.005, 0.1, "Manning's n, such as 0.012"),
}


def illustrative_catalog(network: Network | SewerNetwork) -> Path:
    if isinstance(network, SewerNetwork):
        return FOLDER / f"illustrative-sewer-{'mm' if network.units.length.name == 'm' else 'in'}.csv"
    return FOLDER / f"illustrative-{network.units.diameter.name}.csv"


def read_catalog(
    source: TableSource | None,
    network: Network | SewerNetwork,
    inputs: Inputs,
    further: Sequence[Column] = (),
) -> Catalog:
    """The study's catalog, or else the illustrative one. `further` are the columns that measures add."""
    columns = (*catalog_columns(network if isinstance(network, Network) else None), *further)
    path = illustrative_catalog(network)
    example = read_table((path, path.read_bytes()), columns, network.units)
    table = example if source is None else inputs.table(source, columns, SIZES)
    # A starter file comes with a copy of the illustrative catalog.
    if table.has_the_numbers_of(example):
        why = "No catalog was given" if source is None else "The catalog is the example one"
        inputs.note(illustrative(f"{why}, so sizes and prices are illustrative."))
    if not table.records:
        raise InputError(
            f"{table.name}: the catalog is empty. Add a row for each size, with its diameter and cost."
        )
    pipes = dict.fromkeys(_catalog_pipe(row, network) for row in table.records)
    ordered = sorted(pipes, key=lambda pipe: (pipe.diameter, pipe.price))
    _note_falling_prices(ordered, table.name, inputs)
    return Catalog(ordered, table)


def _note_falling_prices(pipes: Sequence[CatalogPipe], table: str, inputs: Inputs) -> None:
    """A search would seize on a wide pipe whose price is mistyped, or is left over from another list."""
    least_prices = {pipe.diameter: pipe.price for pipe in reversed(pipes)}
    falling = [
        f"{inputs.units.show(wide, 'diameter')} than {inputs.units.show(narrow, 'diameter')}"
        for narrow, wide in pairwise(sorted(least_prices))
        if least_prices[wide] < least_prices[narrow]
    ]
    if falling:
        text = f"{table}: a wider pipe is cheaper than a narrower one: {some_of(falling)}. Check the prices."
        inputs.note(Message(text, caveat="some wider pipes are priced below narrower ones"))


def _catalog_pipe(row: TableRow, network: Network | SewerNetwork) -> CatalogPipe:
    numbers = row.numbers
    pipe = CatalogPipe(
        numbers["diameter"], numbers["cost"], numbers.get("roughness"), row.text.get("name", "")
    )
    is_sewer = isinstance(network, SewerNetwork)
    if pipe.diameter == 0 and not is_sewer:
        raise InputError(
            f"{row.place}: a diameter of 0 is no pipe. Delete the row, and make the pipes optional."
        )
    if not (_SMALLEST_SEWER if is_sewer else _SMALLEST_MAIN) <= pipe.diameter <= _LARGEST_PIPE:
        raise InputError(
            f"{row.place}: {network.units.show(pipe.diameter, 'diameter')} is no "
            f"{'sewer' if is_sewer else 'water pipe'}'s diameter. Check the unit in the header, as in "
            "diameter_mm or diameter_in."
        )
    if pipe.price <= 0 and is_sewer:
        raise InputError(f"{row.place}: relaying a pipe cannot be free. Give a cost above zero.")
    if pipe.price < 0:
        raise InputError(f"{row.place}: the cost is negative. Give a price of zero or more.")
    formula = network.formula if isinstance(network, Network) else Formula.CHEZY_MANNING
    least, most, meaning = _PLAUSIBLE_ROUGHNESS[formula]
    if pipe.roughness is not None and not least <= pipe.roughness <= most:
        raise InputError(
            f"{row.place}: a roughness of {pipe.roughness:g} does not suit a "
            f"{'SWMM' if is_sewer else formula.label} model. Give {meaning}."
        )
    return pipe


def catalog_columns(network: Network | None = None) -> tuple[Column, ...]:
    """The columns of a catalog for this supply network or, with no network, for a sewer."""
    return (
        Column(
            "diameter",
            "diameter",
            ("dia", "diam", "inner diameter", "internal diameter", "inside diameter"),
            required=True,
        ),
        Column("cost", "price", ("price", "unit cost", "unit price"), required=True),
        Column("roughness", _roughness(network)),
        Column("name", "text", ("label", "description")),
    )


def _roughness(network: Network | None) -> PlainNumber:
    """The roughness that the model takes. Only Darcy-Weisbach's has a unit: mm or thousandths of a foot."""
    formula = network.formula if network else Formula.CHEZY_MANNING
    most = _PLAUSIBLE_ROUGHNESS[formula].most
    words = plain_words("factor coefficient coeff value")
    if network is None or formula == Formula.CHEZY_MANNING:
        words |= plain_words("n manning mannings ' \u2019 s")
        return PlainNumber("The model takes Manning's n.", words, most=most)
    if formula == Formula.HAZEN_WILLIAMS:
        words |= plain_words("c hw h w hazen williams")
        return PlainNumber("The model takes a Hazen-Williams C.", words, most=most)
    metres = {"mm": 1e-3, "m": 1.0, "in": INCH, "ft": FOOT, "mft": FOOT / 1000, "millifeet": FOOT / 1000}
    heights = {unit: size / (network.units.length.si / 1000) for unit, size in metres.items()}
    words |= plain_words("height k ks e dw d w darcy weisbach") | heights
    return PlainNumber("The model takes a height. Use a header like roughness_mm.", words, most=most)
