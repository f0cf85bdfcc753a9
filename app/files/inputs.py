"""Reads a study's inputs. Each file is hashed, and each assumption becomes a note."""

import hashlib
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.model_reader import parse_model
from headworks.simulators.errors import InputError, with_article
from headworks.simulators.folders import scratch_folder
from headworks.simulators.inp.geometry import geometry_of
from headworks.simulators.input_limits import TABLE_BYTES, TABLE_ROWS, InputLimit
from headworks.simulators.messages import as_message, assumption, illustrative
from headworks.simulators.swmm.model import SwmmModel, parse_sewer
from headworks.simulators.text import LARGEST_FILE, guess_note, read_bytes
from headworks.simulators.units import UnitSystem

from ..studies.declaring import declared_dimension, illustrative_keys
from ..studies.keys import Study
from ..studies.origin import Origin, names_in
from ..studies.values import Quantity
from .columns import Column
from .output import OUTPUT_FILES
from .polygons import Polygon, read_polygons
from .reference_system import placement_notes
from .tables import Table, read_table


class Inputs:
    """What a study has read so far. A subclass reads the model, whose units bare numbers then take."""

    units: UnitSystem

    def __init__(self, study: Study, origin: Origin) -> None:
        self._study = study
        self.origin = origin
        self.encoding = study.encoding
        # Tells the user something at once that is no note of the result. The driver sets it.
        self.announce: Callable[[str], None] = lambda _: None
        self.notes: list[str] = []
        self.hashes: dict[str, str] = {}
        self.paths: list[Path] = [origin.file] if origin.file else []
        self.versions: dict[str, str] = {}  # the versions of the engine and of its package
        self._ids: frozenset[str] = frozenset()

    def note(self, text: str) -> None:
        """Add a note. A plain sentence is taken for an assumption."""
        if text not in self.notes:
            self.notes.append(as_message(text, is_assumption=True))

    def quantity(
        self, value: Quantity | None, *key: str | int, default: float = 0.0, signed: bool = False
    ) -> float:
        """Read a value of this key into SI, in the key's declared dimension. None gives `default`."""
        if value is None:
            return default
        names = names_in(key)
        dimension = declared_dimension(type(self._study), *names)
        with self.origin.at(*key):
            si, is_bare = self.units.read(value, dimension)
            if si < 0 and not signed:
                raise InputError(f"'{value}' is negative. Give {with_article(dimension)} of zero or more.")
        if is_bare and si:
            read = f"has no unit, and is read as {self.units.show(si, dimension)}."
            self.note(assumption(f"A given {dimension} {read}", for_analyst=f"{names[-1]} {read}"))
        return si

    def table(
        self,
        source: Path | pd.DataFrame,
        columns: Sequence[Column],
        limit: InputLimit = TABLE_ROWS,
        notes_unused: bool = True,
    ) -> Table:
        """Read a table with at most `limit` rows. With `notes_unused`, each unused column gets a note."""
        content = source if isinstance(source, pd.DataFrame) else self._read(source, TABLE_BYTES.most)
        table = read_table(content, columns, self.units, self.encoding, self._ids, limit)
        for title in table.unused if notes_unused else ():
            self.note(f"{table.name}: the column '{title}' is not used.")
        for text in table.notes:
            self.note(text)
        return table

    def polygons(self, source: Path) -> list[Polygon]:
        """Read a GeoJSON file's polygons, in the model's coordinates."""
        return read_polygons(*self._read(source, TABLE_BYTES.most), self._study.crs, self.encoding)

    def _take_model(self, model: Model | SwmmModel) -> None:
        self.units = model.network.units
        self.notes = [as_message(text, is_assumption=True) for text in model.notes]
        self._ids = frozenset([*model.network.nodes, *model.network.links])
        encoding = model.document.encoding
        if self.encoding is None and encoding != "utf-8" and not "".join(self._ids).isascii():
            self.note(guess_note(model.name, encoding))
            self.encoding = encoding  # so that the tables' IDs match, even if the guess is wrong
        if labels := [key.label.lower() for key in illustrative_keys(self._study)]:
            self.note(illustrative(f"These prices are illustrative: {', '.join(labels)}."))
        # The reference system is checked now, since it is first used when the result is saved.
        if (crs := self._study.crs) is not None:
            with self.origin.at("crs"):
                for text in placement_notes(geometry_of(model.document, model.network), crs):
                    self.note(text)

    def _read(self, given: Path, most: int = LARGEST_FILE) -> tuple[Path, bytes]:
        path = self.origin.path(given)
        return path, self._read_and_hash(path, given.as_posix(), most)

    def _read_and_hash(self, path: Path, name: str = "", most: int = LARGEST_FILE) -> bytes:
        data = read_bytes(path, most)
        self.hashes[name or path.name] = hashlib.sha256(data).hexdigest()
        self.paths.append(path)
        return data


class SupplyInputs(Inputs):
    """The inputs of a study on an EPANET model."""

    def __init__(self, study: Study, origin: Origin, network_model: Any = None) -> None:
        """`network_model` is a WNTR WaterNetworkModel that stands in for the file."""
        super().__init__(study, origin)
        encoding = study.encoding
        if network_model is None:
            path, data = self._read(study.model)
        else:
            path = study.model
            data = _as_inp(network_model)
            encoding = None  # the study's encoding is for the user's files, not for WNTR's
            self.hashes[path.name] = hashlib.sha256(data).hexdigest()
        self.model: Model = parse_model(data, str(path), encoding)
        self._take_model(self.model)
        self.versions = {"epanet": self.model.engine_release, "wntr": version("wntr")}


class SewerInputs(Inputs):
    """The inputs of a study on a SWMM model."""

    def __init__(self, study: Study, origin: Origin, network_model: Any = None) -> None:
        super().__init__(study, origin)
        if network_model is not None:
            raise InputError(f"model: give the path of a SWMM .inp file, not {type(network_model).__name__}.")
        path, data = self._read(study.model)
        self.sewer: SwmmModel = parse_sewer(
            data, path, study.encoding, self._read_and_hash, OUTPUT_FILES, origin.within
        )
        self._take_model(self.sewer)
        self.versions = {"swmm": self.sewer.engine_release, "pyswmm": version("pyswmm")}


def _as_inp(network_model: Any) -> bytes:
    import wntr

    if not isinstance(network_model, wntr.network.WaterNetworkModel):
        raise InputError(
            "model: give the path of an .inp file or a WaterNetworkModel, not "
            f"{type(network_model).__name__}."
        )
    with scratch_folder() as folder:
        path = folder / "model.inp"
        wntr.network.write_inpfile(
            network_model, str(path), units=network_model.options.hydraulic.inpfile_units
        )
        # WNTR stamps the file with the time, which would change its hash on every run.
        return re.sub(rb"(?m)^; Created: .*\n", b"", path.read_bytes())
