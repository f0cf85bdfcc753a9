"""From a study's [units] and its table of sites to the places where storage may go."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from headworks.optimizers.storage.sites import Sites, SizeRange, StorageNodeSite, StoragePrices, TankSite
from headworks.simulators.errors import InputError
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.units import Dimension

from ...files.inputs import SewerInputs
from ...studies.elements import Elements, of_kind
from .site_table import require_fit_for_tank, require_range, site_rows
from .study import StorageStudy

# For what the study leaves open.
_USUAL_COUNT = 5
_SMALLEST_ORIFICE = 0.1  # metres; a narrower one blocks
_LARGEST_VOLUME = 1.5  # times today's flooding
_LEAST_LARGEST_VOLUME = 10.0  # m3
_LARGEST_TO_SMALLEST = 200


class SiteBuilder:
    """All that the study gives is checked at once. Ranges that it leaves open wait for today's flooding."""

    def __init__(self, study: StorageStudy, inputs: SewerInputs) -> None:
        self._study = study
        self._inputs = inputs
        self._network = inputs.sewer.network
        self._editor = Editor(inputs.sewer.document, self._network)
        self._volumes = self._given_range("volume", "volume")
        self._orifices = self._given_range("orifice", "diameter")
        self._rows = site_rows(study, inputs)
        self._storage_nodes = self._nodes_to_resize()

        max_count = study.units.max_count
        self._junctions = [] if max_count == 0 else self._candidate_junctions()
        self._max_count = min(_USUAL_COUNT if max_count is None else max_count, len(self._junctions))
        if self._junctions:
            inputs.sewer.require_room_for_nodes()
        elif not self._storage_nodes:
            raise InputError(
                f"{inputs.origin.place('units', 'max_count' if max_count == 0 else 'candidates')}: there is "
                "nothing to build or resize. Allow a unit at a junction with an outgoing link, or list "
                "storage nodes under resize."
            )

    def sites(self, worst_flood: float) -> Sites:
        """`worst_flood` is today's in the worst storm."""
        largest = _two_digits(max(_LARGEST_VOLUME * worst_flood, _LEAST_LARGEST_VOLUME))
        volumes = self._volumes or SizeRange(_two_digits(largest / _LARGEST_TO_SMALLEST), largest)
        is_all_given = self._volumes and self._orifices and self._study.units.max_count
        if self._junctions and worst_flood and not is_all_given:
            self._tell_ranges(volumes)
        return Sites(
            new=tuple(self._tank_site(node, volumes) for node in self._junctions),
            existing=tuple(self._storage_node_site(node, largest) for node in self._storage_nodes),
            slots=self._max_count,
        )

    def _given_range(self, key: str, dimension: Dimension) -> SizeRange | None:
        given = getattr(self._study.units, key)
        if given is None:
            return None
        low, high = (self._inputs.quantity(value, dimension, "units", key) for value in given)
        with self._inputs.origin.at("units", key):
            require_range(low, high, key)
        return SizeRange(low, high)

    def _nodes_to_resize(self) -> list[int]:
        network = self._network
        origin = self._inputs.origin
        storage_nodes = of_kind("storage node", network.nodes, [f"{kind} node" for kind in network.node_kind])
        with origin.at("units", "resize"):
            nodes = [network.node_index[name] for name in storage_nodes.matching(self._study.units.resize)]
        nodes += [node for node in self._rows if network.node_kind[node] == "storage" and node not in nodes]
        for node in nodes:
            if not network.depth[node] > 0:
                raise InputError(
                    f"{origin.place('units', 'resize')}: {network.nodes[node]} has no depth, so no area "
                    "gives it a volume. Leave it out."
                )
        return nodes

    def _candidate_junctions(self) -> list[int]:
        """Those of `candidates`, or else of the table, or else all that can take a tank."""
        network = self._network
        patterns = self._study.units.candidates
        if patterns is not None:
            with self._inputs.origin.at("units", "candidates"):
                names = Elements("node", network.nodes, {}).matching(patterns)
                for name in patterns:
                    if name in network.node_index:  # a wildcard passes over unfit nodes in silence
                        require_fit_for_tank(network, network.node_index[name])
            chosen = {network.node_index[name] for name in names}
        else:
            chosen = set(self._rows or range(len(network.nodes)))
        return [
            node for node in _along_branches(network) if node in chosen and not network.unfit_for_unit(node)
        ]

    def _tank_site(self, node: int, volumes: SizeRange) -> TankSite:
        depth = float(self._network.depth[node])
        orifices = self._orifices or SizeRange(min(_SMALLEST_ORIFICE, depth), depth)
        return TankSite(
            node=node,
            volumes=self._own_range(node, "volume", volumes),
            prices=self._own_prices(node),
            orifices=self._own_range(node, "orifice", orifices),
            widest_orifice=float(self._editor.tallest_opening[node]),
            must_throttle=self._network.needs_orifice(node),
        )

    def _storage_node_site(self, node: int, most_growth: float) -> StorageNodeSite:
        volume_today = self._editor.volume_today(node)
        volumes = self._volumes or SizeRange(0.0, volume_today + most_growth)
        return StorageNodeSite(
            node=node,
            volumes=self._own_range(node, "volume", volumes),
            prices=self._own_prices(node),
            volume_today=volume_today,
        )

    def _own_range(self, node: int, size: str, usual: SizeRange) -> SizeRange:
        """An end that the table gives takes the other along, where the two would cross."""
        row = self._rows.get(node, {})
        low = row.get(f"min_{size}", min(usual.low, row.get(f"max_{size}", math.inf)))
        high = row.get(f"max_{size}", max(usual.high, low))
        return SizeRange(low, high)

    def _own_prices(self, node: int) -> StoragePrices:
        row = self._rows.get(node, {})
        usual = self._study.objective
        return StoragePrices(
            fixed=row.get("fixed_cost", usual.fixed_cost),
            coefficient=row.get("cost_coefficient", usual.cost_coefficient),
            exponent=row.get("cost_exponent", usual.cost_exponent),
        )

    def _tell_ranges(self, volumes: SizeRange) -> None:
        show = self._network.units.show
        if self._orifices:
            orifices = " to ".join(show(end, "diameter") for end in self._orifices)
        else:
            orifices = f"{show(_SMALLEST_ORIFICE, 'diameter')} up to the pipes' height"
        self._inputs.note(
            f"Up to {_counted(self._max_count, 'unit')} among {_counted(len(self._junctions), 'site')}, "
            f"of {show(volumes.low, 'volume')} to {show(volumes.high, 'volume')} each, "
            f"with orifices of {orifices} where they must throttle."
        )


def _along_branches(network: SewerNetwork) -> list[int]:
    """All nodes, upstream from the outfalls, so that neighbours in the list are neighbours in the sewer."""
    root = len(network.nodes)  # an extra node, to which every outfall leads
    outfalls = np.flatnonzero(network.is_outfall)
    starts = np.append(network.start, outfalls)
    ends = np.append(network.end, np.full(len(outfalls), root))
    graph = coo_array((np.ones(len(starts)), np.array([starts, ends], np.int32)), shape=(root + 1, root + 1))
    reached = depth_first_order(graph, root, directed=False, return_predecessors=False).tolist()
    return list(dict.fromkeys([*reached[1:], *range(root)]))


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
