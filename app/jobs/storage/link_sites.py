"""From a study's [conduits] and [orifices] to the links that may change, with their sizes and prices."""

import math
from typing import NamedTuple

from headworks.optimizers.storage.link_sites import LinkSite, LinkSize
from headworks.simulators.epanet.network import Formula
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import OPTIONS, SIZES
from headworks.simulators.swmm.contents import conduit_lengths
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.link_changes import barrels_of, is_round, lent_by_orifice, room_for_orifice
from headworks.simulators.swmm.network import SewerNetwork

from ...files.catalog import PLAUSIBLE_ROUGHNESS, catalog_columns
from ...files.inputs import SewerInputs
from ...files.tables import TableRow, read_table
from ...studies.elements import of_kind
from .site_table import orifice_sizes
from .study import ConduitKeys, OrificeKeys, StorageStudy, illustrative_catalog

_PLAUSIBLE_DIAMETERS = (0.05, 10.0)  # metres
_MANNING = PLAUSIBLE_ROUGHNESS[Formula.CHEZY_MANNING]
_LARGER = 1.02  # times today's diameter; a size nearer than that is the same pipe in other units
_ROUNDING = 1e-6  # metres
_ORIFICE_FACTORS = [2 ** (quarter / 4) for quarter in range(-8, 9)]
_NARROWEST_ORIFICE = 0.05  # metres, unless the study gives the sizes
_ORIFICE_COSTS_AS_MUCH_AS = 10.0  # m3 of storage


class _CatalogPipe(NamedTuple):
    diameter: float
    price: float  # for a metre
    roughness: float | None


def link_sites(study: StorageStudy, inputs: SewerInputs, editor: Editor) -> tuple[LinkSite, ...]:
    sites = []
    if study.conduits:
        sites += _conduit_sites(study.conduits, inputs, editor)
    if study.orifices:
        sites += _orifice_sites(study.orifices, study, inputs, editor)
    return tuple(sorted(sites, key=lambda site: site.link))


def _selected(kind: str, patterns: list[str], inputs: SewerInputs) -> list[int]:
    network = inputs.sewer.network
    if kind not in network.link_kind:
        raise InputError(
            f"{inputs.origin.place(f'{kind}s')}: the model has no {kind}. Take this section out."
        )
    with inputs.origin.at(f"{kind}s", "select"):
        names = of_kind(kind, network.links, network.link_kind, note=inputs.note).matching(patterns)
    return [network.link_index[name] for name in names]


def _conduit_sites(keys: ConduitKeys, inputs: SewerInputs, editor: Editor) -> list[LinkSite]:
    network = inputs.sewer.network
    catalog = _catalog(keys, inputs)
    lengths = conduit_lengths(inputs.sewer)
    largest = network.units.show(catalog[-1].diameter, "diameter")
    not_round = "These conduits are not round, so they are not relaid"
    too_large = f"The catalog ends at {largest}, and has no size above that of these conduits, so they stay"
    too_shallow = (
        "These conduits stay, since a larger pipe's crown would be above the rim at one end, or within "
        "min_cover of it. If the junctions have no real MaxDepth, give them one"
    )
    left_out: dict[str, list[str]] = {not_round: [], too_large: [], too_shallow: []}
    cover = inputs.quantity(keys.min_cover or 0.0, "length", "conduits", "min_cover")
    sites = []
    conduits = _selected("conduit", keys.select, inputs)
    OPTIONS.check(len(conduits) * len(catalog), inputs.origin.place("conduits", "catalog"))
    for link in conduits:
        if not is_round(editor, link):
            left_out[not_round].append(network.links[link])
            continue
        today = editor.diameter_today(link)
        larger = [pipe for pipe in catalog if pipe.diameter > _LARGER * today]
        room = editor.conduit_ends.room_for(link) - cover + _ROUNDING
        fitting = [pipe for pipe in larger if pipe.diameter <= room]
        if not fitting:
            left_out[too_shallow if larger else too_large].append(network.links[link])
            continue
        metres = float(lengths[link]) * barrels_of(editor, link)
        sizes = [LinkSize(pipe.diameter, pipe.price * metres, pipe.roughness) for pipe in fitting]
        sites.append(LinkSite(link, (LinkSize(today, 0.0), *sizes), level_today=0))
    for reason, names in left_out.items():
        if names:
            inputs.note(f"{reason}: {some_of(names)}.")
    return sites


def _catalog(keys: ConduitKeys, inputs: SewerInputs) -> list[_CatalogPipe]:
    """The catalog's pipes, the smallest first. Of several with one diameter, only the cheapest counts."""
    network = inputs.sewer.network
    if keys.catalog is None:
        inputs.note(
            "No catalog was given, so the conduits' sizes and prices are illustrative. Give your own."
        )
        path = illustrative_catalog(network)
        table = read_table((path, path.read_bytes()), catalog_columns(), network.units)
    else:
        table = inputs.table(keys.catalog, catalog_columns(), SIZES)
    if not table.records:
        raise InputError(
            f"{table.name}: the catalog is empty. Add a row for each size, with its diameter and cost."
        )
    dearest_first = sorted(
        (_catalog_pipe(row, network) for row in table.records), key=lambda pipe: -pipe.price
    )
    return sorted({pipe.diameter: pipe for pipe in dearest_first}.values())


def _catalog_pipe(row: TableRow, network: SewerNetwork) -> _CatalogPipe:
    pipe = _CatalogPipe(row.numbers["diameter"], row.numbers["cost"], row.numbers.get("roughness"))
    if not _PLAUSIBLE_DIAMETERS[0] <= pipe.diameter <= _PLAUSIBLE_DIAMETERS[1]:
        raise InputError(
            f"{row.place}: {network.units.show(pipe.diameter, 'diameter')} is no sewer's diameter. Check the "
            "unit in the header, as in diameter_mm or diameter_in."
        )
    if pipe.price <= 0:
        raise InputError(f"{row.place}: relaying a pipe cannot be free. Give a cost above zero.")
    if pipe.roughness is not None and not _MANNING.least <= pipe.roughness <= _MANNING.most:
        raise InputError(f"{row.place}: {pipe.roughness:g} is no Manning's n. Give one such as 0.013.")
    return pipe


def _orifice_sites(
    keys: OrificeKeys, study: StorageStudy, inputs: SewerInputs, editor: Editor
) -> list[LinkSite]:
    """What dynamic wave would store in a larger orifice is priced as storage, so that no search buys it."""
    network = inputs.sewer.network
    on_offer = orifice_sizes(keys.sizes, inputs, "orifices", "sizes")
    on_offer = on_offer or orifice_sizes(study.units.orifice_sizes, inputs, "units", "orifice_sizes")

    def cost_of_storage(volume: float) -> float:
        return study.objective.cost_coefficient * math.pow(volume, study.objective.cost_exponent)

    cost = cost_of_storage(_ORIFICE_COSTS_AS_MUCH_AS) if keys.cost is None else keys.cost
    sites = []
    without_choice = []
    for link in _selected("orifice", keys.select, inputs):
        today = editor.diameter_today(link)
        room = max(room_for_orifice(editor, link), today) + _ROUNDING
        sizes = [
            LinkSize(size, cost + cost_of_storage(lent_by_orifice(editor, link, size)))
            for size in on_offer or _sizes_around(today, network)
            if size <= room and not today / _LARGER < size < today * _LARGER
        ]
        if not sizes:
            without_choice.append(network.links[link])
            continue
        level_today = sum(size.diameter < today for size in sizes)
        sizes.insert(level_today, LinkSize(today, 0.0))
        sites.append(LinkSite(link, tuple(sizes), level_today))
    if without_choice:
        inputs.note(
            f"No other size on offer fits below the rim at these orifices: {some_of(without_choice)}."
        )
    return sites


def _sizes_around(today: float, network: SewerNetwork) -> list[float]:
    """Sizes from a quarter of today's to four times it, in whole centimetres or half inches."""
    step = 0.01 if network.units.length.name == "m" else network.units.length.si / 24
    sizes = {round(step * round(factor * today / step), 9) for factor in _ORIFICE_FACTORS}
    return sorted(size for size in sizes if size >= _NARROWEST_ORIFICE)
