"""The columns of a catalog of pipes, for supply mains and for sewers."""

from typing import NamedTuple

from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.units import FOOT, INCH

from .columns import Column, PlainNumber, plain_words


class RoughnessRange(NamedTuple):
    least: float
    most: float
    meaning: str


PLAUSIBLE_ROUGHNESS = {
    Formula.HAZEN_WILLIAMS: RoughnessRange(20.0, 200.0, "a C factor, such as 130"),
    Formula.DARCY_WEISBACH: RoughnessRange(
        1e-6, 50.0, "a height in mm (thousandths of a foot in US units), such as 0.1"
    ),
    Formula.CHEZY_MANNING: RoughnessRange(0.005, 0.1, "Manning's n, such as 0.012"),
}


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
    most = PLAUSIBLE_ROUGHNESS[formula].most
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
