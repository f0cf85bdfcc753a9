"""The user's table of sites, with each one's own ranges and prices."""

import math

from headworks.simulators.errors import InputError
from headworks.simulators.swmm.network import SewerNetwork

from ....files.columns import MONEY, MONEY_PER_M3, Column, PlainNumber
from ....files.inputs import SewerInputs
from ....studies.elements import Elements
from ....studies.values import Quantity
from .keys import TankKeys

SiteRow = dict[str, float]  # by column, in SI, without the empty cells

_GREATEST_EXPONENT = 3
_COLUMNS = (
    Column("node", "text", ("site", "junction", "id", "node id"), required=True),
    Column("min_volume", "volume", ("minimum volume",)),
    Column("max_volume", "volume", ("maximum volume",)),
    Column("max_area", "area", ("maximum area", "max footprint", "footprint")),
    Column("max_depth", "length", ("maximum depth",)),
    Column("min_orifice", "diameter", ("minimum orifice",)),
    Column("max_orifice", "diameter", ("maximum orifice",)),
    Column("fixed_cost", MONEY),
    Column("cost_coefficient", MONEY_PER_M3),
    Column("cost_exponent", PlainNumber("An exponent has no unit.", most=_GREATEST_EXPONENT)),
)
_WIDEST_PLAUSIBLE_ORIFICE = 20.0  # metres


def site_rows(keys: TankKeys, inputs: SewerInputs) -> dict[int, SiteRow]:
    """The table's rows by node, or none if the study has no table."""
    if keys.sites is None:
        return {}
    network = inputs.sewer.network
    table = inputs.table(keys.sites, _COLUMNS)
    if not table.records:
        raise InputError(f"{table.name}: it lists no sites. Add a row for each.")
    nodes = Elements("node", network.nodes, {})
    rows: dict[int, SiteRow] = {}
    for record in table.records:
        node = network.node_index[nodes.in_row(record, "node")]
        try:
            if node in rows:
                raise InputError(f"{network.nodes[node]} has a row already. Keep one.")
            if network.node_kind[node] != "storage":
                require_fit_for_tank(network, node)
            _require_sound_figures(record.numbers)
        except InputError as error:
            raise InputError(f"{record.place}: {error}") from None
        rows[node] = record.numbers
    return rows


def require_fit_for_tank(network: SewerNetwork, node: int) -> None:
    if reason := network.unfit_for_tank(node):
        remedy = "List it under resize instead." if network.node_kind[node] == "storage" else "Leave it out."
        raise InputError(f"'{network.nodes[node]}' cannot take a tank: {reason}. {remedy}")


def require_range(low: float | None, high: float | None, size: str) -> None:
    """`size` is "volume" or "orifice". An end that is None was left open."""
    if high == 0 or (low or 0) > (math.inf if high is None else high):
        raise InputError(
            f"the range of the {size} is empty. Give the least first, and then a greatest above zero."
        )
    if size == "orifice" and (low == 0 or max(low or 0, high or 0) > _WIDEST_PLAUSIBLE_ORIFICE):
        raise InputError(
            'that is no orifice\'s diameter. Give one above zero with its unit, such as "300 mm".'
        )


def orifice_sizes(given: list[Quantity] | None, inputs: SewerInputs, *key: str) -> list[float]:
    """The orifice sizes that the study gives, the smallest first."""
    sizes = sorted({inputs.quantity(value, *key) for value in given or ()})
    if sizes:
        with inputs.origin.at(*key):
            require_range(sizes[0], sizes[-1], "orifice")
    return sizes


def _require_sound_figures(row: SiteRow) -> None:
    if min(row.values(), default=0) < 0 or not 0 < row.get("cost_exponent", 1) <= _GREATEST_EXPONENT:
        raise InputError(
            f"a figure is negative, or the exponent is not between 0 and {_GREATEST_EXPONENT}. Correct it."
        )
    if row.get("max_depth") == 0:
        raise InputError("a tank with no depth holds nothing. Give a depth above zero, or delete the row.")
    for size in ("volume", "orifice"):
        require_range(row.get(f"min_{size}"), row.get(f"max_{size}"), size)
