"""Changes to an EPANET model, which can be written into its file or sent to an open engine."""

import numpy as np

from ..arrays import Floats, Ints
from ..inp.document import Document, number
from .edits import PipeSize, with_pipes, with_statuses, with_tank_diameters
from .engine import Engine
from .model import Model
from .network import Network


class Draft:
    """It begins as the model is, and each change is entered by the index of its link or node."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.diameter = network.diameter.copy()
        self.roughness = network.roughness.copy()
        self.is_open = network.is_open.copy()
        self.switched: set[int] = set()  # the pumps and valves whose entry in `is_open` was chosen
        self.settings: dict[int, float] = {}  # of pumps and valves, in the file's units
        self.tank_diameters: dict[int, float] = {}  # in metres

    def signed_diameter(self, pipes: Ints) -> Floats:
        """A negative diameter stands for a pipe that starts closed."""
        return np.where(self.is_open[pipes], self.diameter[pipes], -self.diameter[pipes])

    def written(self, model: Model) -> Document:
        network = self.network
        differs = (self.diameter != network.diameter) | (self.roughness != network.roughness)
        pipes = np.flatnonzero(network.is_pipe & (differs | (self.is_open != network.is_open)))
        changed = zip(pipes, self.signed_diameter(pipes), self.roughness[pipes], strict=True)
        sizes = {network.links[pipe]: PipeSize(diameter, roughness) for pipe, diameter, roughness in changed}
        document = with_statuses(with_pipes(model, sizes, {}), self._statuses())
        length = network.units.length.si
        tanks = {network.nodes[tank]: metres / length for tank, metres in self.tank_diameters.items()}
        return with_tank_diameters(document, tanks)

    def _statuses(self) -> dict[str, str]:
        """A setting opens its pump or valve, and a closure overrides a setting."""
        switched = sorted(self.switched)
        statuses = {link: "Open" for link in switched if self.is_open[link] > self.network.is_open[link]}
        statuses |= {link: number(setting) for link, setting in self.settings.items()}
        statuses |= {link: "Closed" for link in switched if not self.is_open[link]}
        return {self.network.links[link]: status for link, status in statuses.items()}


class DraftSender:
    """It sends an open engine one draft after another. They must all change the same elements."""

    def __init__(self, engine: Engine, links: Ints) -> None:
        """`links` are the links that the drafts may change."""
        self._engine = engine
        self._pipes = np.intersect1d(links, np.flatnonzero(engine.network.is_pipe))
        self._devices_sent: dict[int, tuple[bool, float | None]] = {}
        self._tanks_sent: dict[int, float] = {}

    def send(self, draft: Draft) -> None:
        network = draft.network
        self._engine.set_pipes(self._pipes, draft.signed_diameter(self._pipes), draft.roughness[self._pipes])
        for link in sorted(draft.switched | draft.settings.keys()):
            is_open = bool(draft.is_open[link]) or link not in draft.switched
            if self._devices_sent.get(link) != (is_open, draft.settings.get(link)):
                self._devices_sent[link] = (is_open, draft.settings.get(link))
                # As in the written file, a link that was closed becomes plain "Open", with no setting.
                own_setting = float(network.first_setting[link]) if network.is_open[link] else np.nan
                self._engine.set_device(link, is_open, draft.settings.get(link, own_setting))
        for tank, diameter in draft.tank_diameters.items():
            if self._tanks_sent.get(tank) != diameter:
                self._tanks_sent[tank] = diameter
                self._engine.set_tank_diameter(tank, diameter)
