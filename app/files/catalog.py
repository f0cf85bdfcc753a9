"""The columns of a catalog of pipes, for supply mains and for sewers."""

from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.units import FOOT, INCH

from .columns import Amount, Column, plain_words

_ANY_FORMULA = plain_words("factor coefficient coeff value")
_MANNING = Amount(
    "The model takes Manning's n.", _ANY_FORMULA | plain_words("n manning mannings ' \u2019 s"), most=1
)
_HAZEN_WILLIAMS = Amount(
    "The model takes a Hazen-Williams C.", _ANY_FORMULA | plain_words("c hw h w hazen williams"), most=200
)


def catalog_columns(network: Network | None = None) -> tuple[Column, ...]:
    """With no network, they are for a sewer."""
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


def _roughness(network: Network | None) -> Amount:
    """Only a Darcy-Weisbach height has a unit; the model's is mm or thousandths of a foot."""
    if network is None or network.formula == Formula.CHEZY_MANNING:
        return _MANNING
    if network.formula == Formula.HAZEN_WILLIAMS:
        return _HAZEN_WILLIAMS
    metres = {"mm": 1e-3, "m": 1.0, "in": INCH, "ft": FOOT, "mft": FOOT / 1000, "millifeet": FOOT / 1000}
    heights = {unit: size / (network.units.length.si / 1000) for unit, size in metres.items()}
    words = _ANY_FORMULA | plain_words("height k ks e dw d w darcy weisbach") | heights
    return Amount("The model takes a height: head it like roughness_mm.", words, most=50)
