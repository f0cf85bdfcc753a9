"""What is wrong with a study, told at the field where it can be put right."""

import json
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from headworks.simulators.errors import InputError

from ..jobs.driver import check_study
from ..jobs.registry import JOBS
from ..report.content import with_capital
from ..studies.origin import KeyPath, Origin, in_plain_words, leaves, names_in
from .wording import all_keys, in_form_words

_PLACE = re.compile("\x02(.*?)\x03")


class Mistake(NamedTuple):
    key: KeyPath  # empty if it concerns no one key
    text: str
    is_unknown_key: bool = False


class _FormOrigin(Origin):
    """Writes each place in a message so that its key can be read back."""

    def place(self, *key: str | int) -> str:
        return f"\x02{json.dumps(key)}\x03"


def mistakes_in_keys(task: str, values: Mapping[str, Any]) -> list[Mistake]:
    """All the mistakes that show without the model."""
    study = JOBS[task].study
    # A required section is there even if it is empty, so that the mistake is at the key that it lacks.
    sections: dict[str, Any] = {
        key.name: {} for key in study.keys_in_reading_order() if key.section and key.field.is_required()
    }
    try:
        study.model_validate({**sections, **values})
    except ValidationError as failure:
        return [
            Mistake(
                error["loc"],
                "Fill this in."
                if error["type"] == "missing"
                else _sentence(in_plain_words(error, study), task),
                is_unknown_key=error["type"] == "extra_forbidden",
            )
            for error in failure.errors()
        ]
    return []


def mistakes_with_model(task: str, values: Mapping[str, Any], origin: Origin) -> list[Mistake]:
    """The first mistake that the job finds as it reads its model and tables. An assistant calls this."""
    try:
        check_study(
            values, _FormOrigin(**{field.name: getattr(origin, field.name) for field in fields(origin)})
        )
    except InputError as error:
        text = str(error)
        key = _key_of(text, task, values, origin)
        if leading := _PLACE.match(text):
            text = text[leading.end() :].lstrip(": ")
        text = _PLACE.sub(lambda place: f"`{names_in(json.loads(place[1]))[-1]}`", text)
        return [Mistake(key, _sentence(text, task) if leading else in_form_words(text, task))]
    return []


def _key_of(text: str, task: str, values: Mapping[str, Any], origin: Origin) -> KeyPath:
    """The key whose place the message gives, or whose file it begins with, or else one that it names."""
    if place := _PLACE.search(text):
        return tuple(json.loads(place[1]))
    assert origin.file is not None
    for key, value in leaves(values):
        spellings = (
            (Path(value), origin.file.parent / value.replace("\\", "/")) if isinstance(value, str) else ()
        )
        if any(text.startswith((f"{path}:", f"{path},")) for path in spellings):
            return key
    named = (key for word in re.findall(r"\w+_\w+", text) for key in all_keys(task) if key.name == word)
    return next((key.path for key in named), ())


def _sentence(text: str, task: str) -> str:
    return with_capital(in_form_words(re.sub(r"^should ", "This should ", text), task))
