"""What every measure tells."""

from .variables import SewerVariable, SupplyVariable


class SupplyMeasure:
    """One kind of thing that can be built or changed in a supply network."""

    variables: tuple[SupplyVariable, ...] = ()


class SewerMeasure:
    """One kind of thing that can be built or changed in a sewer."""

    variables: tuple[SewerVariable, ...] = ()
