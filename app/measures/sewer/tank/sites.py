"""From a study's [units] and its table of sites to the places where storage may go."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from headworks.optimizers.storage.limits import FloodLimits
from headworks.optimizers.storage.link_sites import LinkSite
from headworks.optimizers.storage.sites import (
    NO_ROOF,
    OffLineForm,
    Roof,
    Sites,
    SizeRange,
    StorageNodeSite,
    StoragePrices,
    TankSite,
)
from headworks.optimizers.storage.trials import Storm
from headworks.simulators.errors import InputError, counted, some_of
from headworks.simulators.messages import assumption
from headworks.simulators.swmm.edits import GATE_HEIGHT, Editor
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.units import GRAVITY

from ....files.inputs import SewerInputs
from ....studies.elements import Elements, of_kind
from ...measure import Offer
from .keys import TankKeys
from .site_table import orifice_sizes, require_fit_for_tank, require_range, site_rows

# For what the study leaves open.
_USUAL_COUNT = 5
_SMALLEST_ORIFICE = 0.1  # metres; a narrower one blocks
_LARGEST_VOLUME = 1.5  # times today's flooding
_LEAST_LARGEST_VOLUME = 10.0  # m3
_LARGEST_TO_SMALLEST = 200
_LEAST_DEPTH = 0.75  # metres; a shallower tank cannot be cleaned, and is nearly all floor and roof
_FLOODED_POND = 1.0  # m3, from which a storage node is offered for enlargement

_ROOF_BELOW = 0.75  # of a tank's depth to the rim: where the water stays lower, the tank is roofed
_ROOFS_PER_METRE = 20

_EMPTYING_TIME = 2 * 3600.0  # seconds, of an off-line tank into an empty sewer
_SHARE_OF_DRAIN_TIME = 1 / 3  # at most: the sewer must fall first
_LOWEST_CREST = 0.5  # of the height of the conduits, so that dry-weather flow passes by
_ROUNDING = 1e-9
_SAME_DEPTH = 1e-3  # metres


class SiteBuilder:
    """All that the study gives is checked at once. Ranges that it leaves open wait for today's flooding."""

    def __init__(
        self,
        keys: TankKeys,
        prices: StoragePrices,
        link_sites: Callable[[Offer], Iterable[LinkSite]],
        inputs: SewerInputs,
        limits: FloodLimits,
    ) -> None:
        self._keys = keys
        self._prices = prices
        self._inputs = inputs
        self._notes_before = len(inputs.notes)
        self._network = inputs.sewer.network
        self._editor = Editor(inputs.sewer.document, self._network)
        self._volumes = self._given_range("volume")
        self._orifices = self._given_range("orifice")
        self._orifice_sizes = self._standard_orifices()
        self._volume_step = self._given_size("volume_step") or 0.0
        self._max_area = self._given_size("max_area") or math.inf
        self._max_depth = self._given_size("max_depth") or math.inf
        self._min_depth = self._given_size("min_depth")
        self._freeboard = limits.freeboard
        self._emptying_time = min(_EMPTYING_TIME, _SHARE_OF_DRAIN_TIME * limits.drain_time)
        self._may_be_off_line = self._allows_off_line()
        self._rows = site_rows(keys, inputs)
        self._links = tuple(
            sorted(
                link_sites(Offer(inputs, self._editor, prices, self._orifice_sizes)),
                key=lambda site: site.link,
            )
        )
        self._storage_nodes = self._nodes_to_resize()

        max_count = keys.max_count
        self._junctions = [] if max_count == 0 else self._candidate_junctions()
        self._max_count = min(_USUAL_COUNT if max_count is None else max_count, len(self._junctions))
        if self._junctions:
            inputs.sewer.require_room_for_nodes()
        elif not (self._storage_nodes or self._links or self._unasked_ponds):
            raise self._nothing_to_do()

    def sites(self, storms: Sequence[Storm], worst_flood: float) -> Sites:
        """Make the sites. `worst_flood` is today's flooding in the worst storm."""
        highest_water = np.max([storm.today.peak_depth for storm in storms], axis=0)
        flood = np.max([storm.today.flood for storm in storms], axis=0)
        ponds = [node for node in self._unasked_ponds if flood[node] > _FLOODED_POND]
        if ponds:
            names = some_of(self._network.nodes[node] for node in ponds)
            self._inputs.note(f"These storage nodes flood, so they may be enlarged: {names}.")
        largest = _two_digits(max(_LARGEST_VOLUME * worst_flood, _LEAST_LARGEST_VOLUME))
        volumes = self._volumes or SizeRange(_two_digits(largest / _LARGEST_TO_SMALLEST), largest)
        is_all_given = self._volumes and (self._orifices or self._orifice_sizes) and self._keys.max_count
        if self._junctions and worst_flood and not is_all_given:
            self._tell_ranges(self._in_steps(volumes))
        tank_sites = {
            node: self._tank_site(node, volumes, float(highest_water[node])) for node in self._junctions
        }
        if unfit := [self._network.nodes[node] for node, site in tank_sites.items() if site is None]:
            shallower = (
                ""
                if self._network.is_dynamic
                else " Only dynamic wave can fill a tank that is shallower than its junction."
            )
            self._inputs.note(
                f"No tank of the volumes and orifices on offer fits the footprint and depth at: "
                f"{some_of(unfit)}.{shallower}"
            )
        new = tuple(filter(None, tank_sites.values()))
        if not (new or self._storage_nodes or self._links or ponds):
            raise self._nothing_to_do()
        existing = tuple(self._storage_node_site(node, largest) for node in (*self._storage_nodes, *ponds))
        return Sites(new, existing, slots=min(self._max_count, len(new)), links=self._links)

    @property
    def deepest_tanks(self) -> dict[int, float]:
        """The greatest depth of a tank, at each node where that is less than the junction's depth."""
        depths = {node: self._tank_depth(node) for node in self._junctions}
        return {node: depth for node, depth in depths.items() if depth < self._network.depth[node]}

    @property
    def _unasked_ponds(self) -> list[int]:
        """The storage nodes that may grow if they flood. There are none where the study names its sites."""
        keys = self._keys
        if keys.resize is not None or keys.candidates is not None or self._rows:
            return []
        network = self._network
        return [
            node for node, kind in enumerate(network.node_kind) if kind == "storage" and network.depth[node]
        ]

    def _nothing_to_do(self) -> InputError:
        """The notes tell why sites and links were left out, and are not shown beside an error."""
        key = "max_count" if self._keys.max_count == 0 else "candidates"
        reasons = "".join(f"\n{note}" for note in self._inputs.notes[self._notes_before :])
        return InputError(
            f"{self._inputs.origin.place('units', key)}: there is nothing to build or resize. Allow a "
            "tank at a junction with an outgoing link, list storage nodes under resize, or offer larger "
            f"conduits.{reasons}"
        )

    def _given_size(self, key: str) -> float | None:
        given = getattr(self._keys, key)
        if given is None:
            return None
        size = self._inputs.quantity(given, "units", key)
        if not size:
            raise InputError(
                f"{self._inputs.origin.place('units', key)}: it is zero. Give more, or leave it out."
            )
        return size

    def _standard_orifices(self) -> list[float]:
        sizes = orifice_sizes(self._keys.orifice_sizes, self._inputs, "units", "orifice_sizes")
        if sizes and self._orifices and not _within(sizes, self._orifices):
            raise InputError(
                f"{self._inputs.origin.place('units', 'orifice_sizes')}: none is within the range of "
                "`orifice`. Widen that range, or leave it out."
            )
        return sizes

    def _allows_off_line(self) -> bool:
        kinds = self._keys.kinds
        if "off-line" not in kinds or self._network.is_dynamic:
            return "off-line" in kinds
        reason = f"An off-line tank fills as the level rises, which {self._network.routing} cannot route"
        if "in-line" not in kinds:
            place = self._inputs.origin.place("units", "kinds")
            raise InputError(f"{place}: {reason}. Allow in-line tanks, or set FLOW_ROUTING DYNWAVE.")
        self._inputs.note(f"{reason}, so tanks are in line.")
        return False

    def _given_range(self, key: str) -> SizeRange | None:
        given = getattr(self._keys, key)
        if given is None:
            return None
        low, high = (self._inputs.quantity(value, "units", key) for value in given)
        with self._inputs.origin.at("units", key):
            require_range(low, high, key)
        return SizeRange(low, high)

    def _nodes_to_resize(self) -> list[int]:
        network = self._network
        origin = self._inputs.origin
        storage_nodes = of_kind("storage node", network.nodes, [f"{kind} node" for kind in network.node_kind])
        with origin.at("units", "resize"):
            names = storage_nodes.matching(self._keys.resize or [])
        nodes = [network.node_index[name] for name in names]
        nodes += [node for node in self._rows if network.node_kind[node] == "storage" and node not in nodes]
        for node in nodes:
            if not network.depth[node] > 0:
                raise InputError(
                    f"{origin.place('units', 'resize')}: {network.nodes[node]} has no depth, so no area "
                    "gives it a volume. Leave it out."
                )
        return nodes

    def _candidate_junctions(self) -> list[int]:
        """The junctions that can take a tank, among `candidates`, or else the table's, or else all."""
        network = self._network
        patterns = self._keys.candidates
        if patterns is not None:
            with self._inputs.origin.at("units", "candidates"):
                names = Elements("node", network.nodes, {}).matching(patterns)
                for name in patterns:
                    if name in network.node_index:  # a wildcard passes over unfit nodes in silence
                        require_fit_for_tank(network, network.node_index[name])
            chosen = {network.node_index[name] for name in names}
        else:
            chosen = set(self._rows or range(len(network.nodes)))
        fit = [
            node for node in _along_branches(network) if node in chosen and not network.unfit_for_tank(node)
        ]
        deep_enough = [
            node for node in fit if self._tank_depth(node) + _SAME_DEPTH >= self._least_depth(node)
        ]
        if shallow := [network.nodes[node] for node in sorted(set(fit) - set(deep_enough))]:
            self._inputs.note(
                assumption(
                    f"No tank is built where it would be too shallow: {some_of(shallow)}.",
                    "If these junctions are deeper than the model says, give them their real MaxDepth.",
                    for_analyst="No tank is built where it would be shallower than min_depth: "
                    f"{some_of(shallow)}.",
                )
            )
        return deep_enough

    def _least_depth(self, node: int) -> float:
        return self._min_depth or min(
            _LEAST_DEPTH, self._rows.get(node, {}).get("max_depth", self._max_depth)
        )

    def _tank_depth(self, node: int) -> float:
        most = self._rows.get(node, {}).get("max_depth", self._max_depth)
        depth = float(self._network.depth[node])
        return depth if depth <= most + _SAME_DEPTH else most

    def _own_area(self, node: int) -> float:
        return self._rows.get(node, {}).get("max_area", self._max_area)

    def _tank_site(self, node: int, usual_volumes: SizeRange, highest_water: float) -> TankSite | None:
        """The site at this junction, or None if no tank on offer fits there."""
        network = self._network
        depth = float(network.depth[node])
        tank_depth = self._tank_depth(node)
        low, high = self._own_range(node, "volume", usual_volumes)
        low = max(low, self._editor.least_volume(node))
        volumes = self._in_steps(SizeRange(low, min(high, self._own_area(node) * tank_depth)))
        if volumes.width < 0 or not volumes.high or (tank_depth < depth and not network.is_dynamic):
            return None

        usual_orifices = SizeRange(min(_SMALLEST_ORIFICE, depth), depth)
        if self._orifice_sizes:
            usual_orifices = SizeRange(self._orifice_sizes[0], self._orifice_sizes[-1])
        orifices = self._own_range(node, "orifice", self._orifices or usual_orifices)
        widest = float(self._editor.tallest_opening[node])
        standard = _within(self._orifice_sizes, SizeRange(orifices.low, min(orifices.high, widest)))
        if self._orifice_sizes:
            widest = max(standard, default=0.0)
        has_orifice = orifices.low <= widest
        roof = self._roof(node, volumes, highest_water)
        off_line = self._off_line_form(node, roof) if self._may_be_off_line and has_orifice else None
        may_be_in_line = "in-line" in self._keys.kinds and (widest > 0 or not network.needs_orifice(node))
        if not may_be_in_line and not off_line:
            return None
        return TankSite(
            node=node,
            volumes=volumes,
            volume_step=self._volume_step,
            prices=self._own_prices(node),
            orifices=orifices,
            standard_orifices=standard,
            widest_orifice=widest,
            must_throttle=network.needs_orifice(node),
            may_be_in_line=may_be_in_line,
            off_line=off_line,
            roof=roof,
        )

    def _roof(self, node: int, volumes: SizeRange, highest_water: float) -> Roof:
        """Only a throttle lifts the water above today's level, so any other tank would stay empty there."""
        depth = float(self._network.depth[node])
        floor = depth - self._tank_depth(node)
        height = max(min(highest_water, depth - self._freeboard[node]), floor + self._least_depth(node))
        height = math.ceil(height * _ROOFS_PER_METRE - _ROUNDING) / _ROOFS_PER_METRE
        most = min(volumes.high, self._own_area(node) * (height - floor))
        most = self._in_steps(SizeRange(volumes.low, most)).high
        is_worth_it = height - floor < _ROOF_BELOW * (depth - floor) and most >= volumes.low
        return Roof(height, most) if is_worth_it and self._network.is_dynamic else NO_ROOF

    def _off_line_form(self, node: int, roof: Roof) -> OffLineForm:
        floor = float(self._network.depth[node]) - self._tank_depth(node)
        depth = min(float(self._network.depth[node]), roof.height)
        tank_depth = depth - floor
        lowest = max(floor, _LOWEST_CREST * min(float(self._editor.tallest_opening[node]), depth))
        # A tank with upright walls takes twice as long to empty as it would at its first rate.
        velocity = self._keys.discharge_coefficient * math.sqrt(2 * GRAVITY * tank_depth)
        return OffLineForm(
            SizeRange(lowest, max(depth - GATE_HEIGHT, lowest)), 2 / (velocity * self._emptying_time)
        )

    def _storage_node_site(self, node: int, most_growth: float) -> StorageNodeSite:
        volume_today = self._editor.volume_today(node)
        is_unasked = node not in self._storage_nodes
        only_enlarge = self._keys.only_enlarge or is_unasked
        kept = volume_today if only_enlarge else 0.0
        usual = self._volumes or SizeRange(0.0, volume_today - kept + most_growth)
        low, high = self._own_range(node, "volume", SizeRange(0.0, usual.high) if only_enlarge else usual)
        volume_per_area = (
            volume_today / self._editor.footprint_today(node) if volume_today else self._network.depth[node]
        )
        high = min(high, max(self._own_area(node) * volume_per_area, volume_today) - kept)
        low, stepped_high = self._in_steps(SizeRange(0.0 if only_enlarge else min(low, high), high))
        if low > stepped_high:
            raise InputError(
                f"{self._inputs.origin.place('units', 'volume_step')}: no multiple of it is within the "
                f"range of {self._network.nodes[node]}'s volume. Give a smaller step, or a wider range."
            )
        may_stay = stepped_high < volume_today - kept <= high
        return StorageNodeSite(
            node=node,
            volumes=SizeRange(kept + low, volume_today if may_stay else kept + stepped_high),
            volume_step=self._volume_step,
            prices=self._own_prices(node),
            volume_today=volume_today,
            volume_kept=kept,
            is_unasked=is_unasked,
        )

    def _in_steps(self, volumes: SizeRange) -> SizeRange:
        step = self._volume_step
        if not step:
            return volumes
        return SizeRange(
            step * math.ceil(volumes.low / step - _ROUNDING),
            step * math.floor(volumes.high / step + _ROUNDING),
        )

    def _own_range(self, node: int, size: str, usual: SizeRange) -> SizeRange:
        """The site's range of a size. If the table gives one end beyond the other, the other moves too."""
        row = self._rows.get(node, {})
        low = row.get(f"min_{size}", min(usual.low, row.get(f"max_{size}", math.inf)))
        high = row.get(f"max_{size}", max(usual.high, low))
        return SizeRange(low, high)

    def _own_prices(self, node: int) -> StoragePrices:
        row = self._rows.get(node, {})
        usual = self._prices
        return StoragePrices(
            fixed=row.get("fixed_cost", usual.fixed),
            coefficient=row.get("cost_coefficient", usual.coefficient),
            exponent=row.get("cost_exponent", usual.exponent),
        )

    def _tell_ranges(self, volumes: SizeRange) -> None:
        show = self._network.units.show
        if given := self._orifices or self._orifice_sizes:
            orifices = f"{show(given[0], 'diameter')} to {show(given[-1], 'diameter')}"
        else:
            orifices = f"{show(_SMALLEST_ORIFICE, 'diameter')} up to the pipes' height"
        self._inputs.note(
            f"Up to {counted(self._max_count, 'tank')} among {counted(len(self._junctions), 'site')}, "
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


def _within(sizes: list[float], bounds: SizeRange) -> tuple[float, ...]:
    return tuple(size for size in sizes if bounds.low - _ROUNDING <= size <= bounds.high + _ROUNDING)
