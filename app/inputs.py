"""Reading a study's inputs: each file is hashed, and each assumption becomes a note."""

import hashlib
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from headworks.origin import Origin
from headworks.simulators.epanet.model import Model, parse_model
from headworks.simulators.errors import InputError
from headworks.simulators.text import read_bytes
from headworks.simulators.units import Dimension
from headworks.tables import Column, Table, read_table


class Inputs:
    def __init__(self, origin: Origin, model: Path, network_model: Any = None) -> None:
        """`network_model` is a WNTR WaterNetworkModel that stands in for the file."""
        self.origin = origin
        self.notes: list[str] = []
        self.hashes: dict[str, str] = {}
        self.paths: list[Path] = [origin.file] if origin.file else []
        if network_model is None:
            path, data = self._read(model)
        else:
            path, data = model, _as_inp(network_model)
            self.hashes[model.name] = hashlib.sha256(data).hexdigest()
        self.model: Model = parse_model(data, str(path))
        self.notes += self.model.notes

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def quantity(
        self, value: str | float, dimension: Dimension, *key: str | int, signed: bool = False
    ) -> float:
        units = self.model.network.units
        with self.origin.at(*key):
            si, is_bare = units.read(value, dimension)
            if si < 0 and not signed:
                raise InputError(f"'{value}' is negative. Give a {dimension} of zero or more.")
        if is_bare and si:
            name = next(part for part in reversed(key) if isinstance(part, str))
            self.note(f"{name} has no unit, and is read as {units.show(si, dimension)}.")
        return si

    def table(self, source: Path | pd.DataFrame, columns: Sequence[Column]) -> Table:
        content = source if isinstance(source, pd.DataFrame) else self._read(source)
        table = read_table(content, columns, self.model.network.units)
        for text in table.notes:
            self.note(text)
        return table

    def _read(self, given: Path) -> tuple[Path, bytes]:
        path = self.origin.path(given)
        data = read_bytes(path)
        self.hashes[given.as_posix()] = hashlib.sha256(data).hexdigest()
        self.paths.append(path)
        return path, data


def _as_inp(network_model: Any) -> bytes:
    import wntr

    if not isinstance(network_model, wntr.network.WaterNetworkModel):
        raise InputError(
            "model: give the path of an .inp file or a WaterNetworkModel, not "
            f"{type(network_model).__name__}."
        )
    with tempfile.TemporaryDirectory(prefix="headworks-") as folder:
        path = Path(folder, "model.inp")
        wntr.network.write_inpfile(
            network_model, str(path), units=network_model.options.hydraulic.inpfile_units
        )
        # WNTR stamps the file with the time, which would change its hash on every run.
        return re.sub(rb"(?m)^; Created: .*\n", b"", path.read_bytes())
