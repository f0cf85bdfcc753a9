"""The columns of a catalog of pipes, for supply mains and for sewers."""

from .tables import Column

CATALOG_COLUMNS = (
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
