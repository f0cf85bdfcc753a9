"""What must stay the same between a checkpoint's study and the one that resumes it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

_MAY_CHANGE = ("out", "time_limit", "max_simulations", "workers", "resume", "overwrite", "scheduler")
_ONLY_FOR_OUTPUT = ("crs",)
# Keys whose default has changed, with every default that they have had. They are always recorded, so a
# checkpoint that lacks one is of an earlier release, and its study gave nothing or the old default.
_DEFAULTS_EVER = {"valve_loss": (0, 6)}


@dataclass(frozen=True)
class StudyIdentity:
    """A study's keys and files. Files are known by content, so a study may be resumed from another folder."""

    keys: dict[str, Any]  # by dotted name; most only where they differ from their defaults
    files: list[tuple[str, str]]  # each name with its SHA-256

    @classmethod
    def of(cls, study: BaseModel, hashes: dict[str, str]) -> "StudyIdentity":
        keys = _changed_from_defaults(study)
        keys = {key: value for key, value in keys.items() if key not in _ONLY_FOR_OUTPUT}
        keys["search"] = {key: value for key, value in keys["search"].items() if key not in _MAY_CHANGE}
        return cls(_flattened(keys, hashes), [(Path(name).name, digest) for name, digest in hashes.items()])

    def changes_since(self, earlier: "StudyIdentity") -> list[str]:
        known = {digest for _, digest in earlier.files}
        files = [f"the file {name} changed" for name, digest in self.files if digest not in known]
        # A key that a later release adds is not in an older checkpoint, and counts only if it is set.
        keys = [key for key in earlier.keys | self.keys if earlier.keys.get(key) != self.keys.get(key)]
        keys = [key for key in keys if key in earlier.keys or not self._has_a_default(key)]
        return files or [f"the key {key} changed{earlier._from_what(key)}" for key in keys]

    def _has_a_default(self, key: str) -> bool:
        return self.keys[key] in _DEFAULTS_EVER.get(key.rpartition(".")[2], ())

    def _from_what(self, key: str) -> str:
        if key not in self.keys:
            return " from its default"
        file_names = {digest: name for name, digest in self.files}
        return f" from {file_names.get(str(self.keys[key]), self.keys[key])!r}"


def _changed_from_defaults(section: BaseModel) -> dict[str, Any]:
    """The keys that differ from their defaults. Pydantic's own comparison fails on a DataFrame."""
    keys = section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            keys[name] = _changed_from_defaults(value)
        elif isinstance(value, list) and any(isinstance(item, BaseModel) for item in value):
            keys[name] = [_changed_from_defaults(item) for item in value]
        elif value is None or (keys[name] == field.default and name not in _DEFAULTS_EVER):
            del keys[name]
    return keys


def _flattened(value: Any, hashes: dict[str, str], key: str = "") -> dict[str, Any]:
    """The keys by dotted name, with each file's hash in the place of its path."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value, start=1))
    if isinstance(value, dict):
        flat: dict[str, Any] = {}
        for name, inner in value.items():
            flat |= _flattened(inner, hashes, f"{key}.{name}".lstrip("."))
        return flat
    if isinstance(value, str):
        return {key: hashes.get(value.replace("\\", "/"), value)}
    return {key: value}
