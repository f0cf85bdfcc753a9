"""A pipe is cleaned and relined. Its diameter stays, and its roughness becomes the catalog's."""

from collections.abc import Sequence

from headworks.optimizers.sizing.options import Action, CatalogPipe, Option
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Formula, Network
from headworks.simulators.errors import InputError

from ...files.catalog import Catalog
from ...files.columns import Column
from ...files.tables import TableRow
from ...studies.elements import Elements, pipes_of
from ..measure import PipeMeasure
from ..variables import SupplyVariable

RELINE = Action("reline", "relined", "Reline {}")

_SAME_SIZE = 0.05  # the share by which a pipe may differ from a catalog's size, as 6 in does from 150 mm


class Roughness(SupplyVariable):
    """The values are in the model's own convention, such as Hazen-Williams coefficients."""

    name = "roughness"

    def elements(self, model: Model) -> Elements:
        return pipes_of(model.network)

    def today(self, network: Network, pipes: Ints) -> Floats:
        return network.roughness[pipes]

    def write(self, draft: Draft, pipes: Ints, roughness: Floats) -> None:
        draft.roughness[pipes] = roughness


class Relining(PipeMeasure):
    action = RELINE
    variables = (Roughness(),)
    columns = (
        Column("reline_cost", "price", ("relining cost", "reline price", "relining price", "lining cost")),
    )
    restriction = (
        "A pipe is relined only if the catalog has a reline cost for its size, with a smoother roughness "
        "than its own"
    )

    def options(self, links: Sequence[int], network: Network, catalog: Catalog) -> list[Option]:
        rows = _rows_with_linings(catalog)
        diameter, *other_diameters = {float(network.diameter[link]) for link in links}
        nearest = min((row.numbers["diameter"] for row in rows), key=lambda size: abs(size - diameter))
        if other_diameters or abs(nearest - diameter) > _SAME_SIZE * diameter:
            return []
        smoother = 1 if network.formula == Formula.HAZEN_WILLIAMS else -1
        linings = (
            CatalogPipe(
                diameter, row.numbers["reline_cost"], row.numbers["roughness"], row.text.get("name", "")
            )
            for row in rows
            if row.numbers["diameter"] == nearest
            and all(smoother * (row.numbers["roughness"] - network.roughness[link]) > 0 for link in links)
        )
        return [Option(RELINE, lining) for lining in dict.fromkeys(linings)]

    def options_depend_on(self, links: Sequence[int], network: Network) -> object:
        return frozenset((network.diameter[link], network.roughness[link]) for link in links)


def _rows_with_linings(catalog: Catalog) -> list[TableRow]:
    rows = [row for row in catalog.table.records if "reline_cost" in row.numbers]
    if not rows:
        raise InputError(
            f"{catalog.table.name} has no price for relining. Give a catalog with the columns reline_cost "
            "and roughness."
        )
    for row in rows:
        if row.numbers["reline_cost"] < 0 or "roughness" not in row.numbers:
            raise InputError(
                f"{row.place}: to reline this size, give a reline_cost of zero or more, and a roughness."
            )
    return rows
