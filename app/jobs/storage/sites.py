"""From a study's [units] and its table of sites to the places where storage may go."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from headworks.optimizers.storage.problem import Storm
from headworks.optimizers.storage.sites import Site, Sites
from headworks.simulators.errors import InputError
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.units import Dimension

from ...files.inputs import SewerInputs
from ...files.tables import Column
from ...studies.elements import Elements, of_kind
from .study import StorageStudy

_COLUMNS = (
    Column("node", "text", ("site", "junction", "id", "node id"), required=True),
    Column("min_volume", "volume", ("minimum volume",)),
    Column("max_volume", "volume", ("maximum volume",)),
    Column("min_orifice", "diameter", ("minimum orifice",)),
    Column("max_orifice", "diameter", ("maximum orifice",)),
    Column("fixed_cost", "number"),
    Column("cost_coefficient", "number"),
    Column("cost_exponent", "number"),
)
_USUAL_COUNT = 5
_SMALLEST_ORIFICE, _WIDEST_PLAUSIBLE = 0.1, 20.0  # metres; a narrower one blocks
Span = tuple[float, float]


def sites_of(study: StorageStudy, inputs: SewerInputs) -> Callable[[Sequence[Storm]], Sites]:
    """Everything given is checked now; the ranges left open are filled in once today's flooding is known."""
    stated, network, origin = study.units, inputs.sewer.network, inputs.origin
    volume = _span(stated.volume, "volume", inputs, "volume")
    orifice = _span(stated.orifice, "diameter", inputs, "orifice")
    rows = _rows(study, inputs)
    with origin.at("units", "resize"):
        names = of_kind(
            "storage node", network.nodes, [f"{kind} node" for kind in network.node_kind]
        ).matching(stated.resize)
    ponds = [network.node_index[name] for name in names]
    ponds += [node for node in rows if network.node_kind[node] == "storage" and node not in ponds]
    if flat := [network.nodes[node] for node in ponds if not network.depth[node] > 0]:
        raise InputError(
            f"{origin.place('units', 'resize')}: {flat[0]} has no depth, so no area gives it a volume. "
            "Leave it out."
        )
    nodes = _candidates(study, inputs, rows) if stated.max_count != 0 else []
    count = min(_USUAL_COUNT if stated.max_count is None else stated.max_count, len(nodes))
    if not nodes and not ponds:
        raise InputError(
            f"{origin.place('units', 'max_count' if stated.max_count == 0 else 'candidates')}: there is "
            "nothing to build or resize. Allow a unit at a junction with an outgoing link, or list storage "
            "nodes under resize."
        )
    if nodes:
        inputs.sewer.require_room_for_nodes()

    def filled_in(storms: Sequence[Storm]) -> Sites:
        show, editor, money = network.units.show, Editor(inputs.sewer.document, network), study.objective
        largest = _rounded(max(1.5 * max(storm.today.total_flood for storm in storms), 10.0))
        usual = volume or (_rounded(largest / 200), largest)
        if (
            nodes
            and not (volume and orifice and stated.max_count)
            and any(s.today.total_flood for s in storms)
        ):
            sizes = (
                " to ".join(show(end, "diameter") for end in orifice)
                if orifice
                else f"{show(_SMALLEST_ORIFICE, 'diameter')} up to the pipes' height"
            )
            inputs.note(
                f"Up to {count} unit{'s' * (count != 1)} among {len(nodes)} site{'s' * (len(nodes) != 1)}, "
                f"of {show(usual[0], 'volume')} to "
                f"{show(usual[1], 'volume')} each, with orifices of {sizes} where they must throttle."
            )

        def site(node: int) -> Site:
            own, depth, is_pond = rows.get(node, {}), float(network.depth[node]), node in ponds
            today = editor.volume_today(node) if is_pond else 0.0
            volumes = _overridden(volume or ((0.0, today + largest) if is_pond else usual), own, "volume")
            orifices = _overridden(orifice or (min(_SMALLEST_ORIFICE, depth), depth), own, "orifice")
            fixed, coefficient, exponent = (
                own.get(key, getattr(money, key))
                for key in ("fixed_cost", "cost_coefficient", "cost_exponent")
            )
            if is_pond:
                return Site(node, volumes, None, fixed, coefficient, exponent, today)
            return Site(
                node,
                volumes,
                orifices,
                fixed,
                coefficient,
                exponent,
                widest=float(editor.tallest_opening[node]),
                must_throttle=network.needs_orifice(node),
            )

        return Sites(tuple(map(site, nodes)), tuple(map(site, ponds)), count)

    return filled_in


def _candidates(study: StorageStudy, inputs: SewerInputs, rows: dict[int, dict[str, float]]) -> list[int]:
    network, patterns = inputs.sewer.network, study.units.candidates
    chosen = {node for node in rows if network.node_kind[node] != "storage"}
    if patterns is not None or not rows:
        with inputs.origin.at("units", "candidates"):
            chosen = {
                network.node_index[name]
                for name in Elements("node", network.nodes, {}).matching(
                    ["*"] if patterns is None else patterns
                )
            }
            for name in set(patterns or ()) & set(network.nodes):
                _require_fit(network, network.node_index[name])
    # Along the branches from the outfalls, so that neighbours in the list are neighbours in the sewer.
    size, outfalls = len(network.nodes), np.flatnonzero(network.is_outfall)
    ends = np.append(network.start, outfalls), np.append(network.end, np.full(len(outfalls), size))
    graph = coo_array((np.ones(len(ends[0])), np.array(ends, np.int32)), shape=(size + 1, size + 1))
    order = dict.fromkeys([*depth_first_order(graph, size, False, False).tolist(), *range(size)])
    return [node for node in order if node in chosen and not network.unfit_for_unit(node)]


def _require_fit(network: SewerNetwork, node: int) -> None:
    if reason := network.unfit_for_unit(node):
        remedy = "List it under resize instead." if network.node_kind[node] == "storage" else "Leave it out."
        raise InputError(f"'{network.nodes[node]}' cannot take a unit: {reason}. {remedy}")


def _rows(study: StorageStudy, inputs: SewerInputs) -> dict[int, dict[str, float]]:
    if study.units.sites is None:
        return {}
    network, rows = inputs.sewer.network, dict[int, dict[str, float]]()
    table, nodes = inputs.table(study.units.sites, _COLUMNS), Elements("node", network.nodes, {})
    if not table.records:
        raise InputError(f"{table.name}: it lists no sites. Add a row for each.")
    for record in table.records:
        node, numbers = network.node_index[nodes.in_row(record, "node")], record.numbers
        try:
            if node in rows:
                raise InputError(f"{network.nodes[node]} has a row already. Keep one.")
            if network.node_kind[node] != "storage":
                _require_fit(network, node)
            if min(numbers.values(), default=0) < 0 or not 0 < numbers.get("cost_exponent", 1) <= 3:
                raise InputError("a figure is negative, or the exponent is not between 0 and 3. Correct it.")
            for name in ("volume", "orifice"):
                _require_range(numbers.get(f"min_{name}"), numbers.get(f"max_{name}"), name)
        except InputError as error:
            raise InputError(f"{record.place}: {error}") from None
        rows[node] = numbers
    return rows


def _span(
    stated: list[str | float] | None, dimension: Dimension, inputs: SewerInputs, key: str
) -> Span | None:
    if stated is None:
        return None
    low, high = (inputs.quantity(value, dimension, "units", key) for value in stated)
    with inputs.origin.at("units", key):
        _require_range(low, high, key)
    return low, high


def _require_range(low: float | None, high: float | None, name: str) -> None:
    if high == 0 or (low or 0) > (math.inf if high is None else high):
        raise InputError(
            f"the range of the {name} is empty. Give the least first, and then a greatest above zero."
        )
    if name == "orifice" and (low == 0 or max(low or 0, high or 0) > _WIDEST_PLAUSIBLE):
        raise InputError(
            'that is no orifice\'s diameter. Give one above zero with its unit, such as "300 mm".'
        )


def _overridden(span: Span, own: dict[str, float], name: str) -> Span:
    low, high = own.get(f"min_{name}"), own.get(f"max_{name}")
    return (min(span[0], high or math.inf) if low is None else low), (
        max(span[1], low or 0) if high is None else high
    )


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
