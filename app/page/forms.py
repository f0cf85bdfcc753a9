"""The form of a job: its study's schema, with what the page needs to show each key for one model."""

from ..jobs.registry import JOBS
from ..studies.declaring import (
    DeclaredKey,
    Example,
    ExampleTable,
    Headings,
    Main,
    MeasuredIn,
    PerVolume,
    without_links,
)
from ..studies.schema import Schema, study_schema
from ..studies.starters.facts import ModelFacts
from .wording import in_form_words

# The page gives each run a new folder and keeps it on this computer, whatever a study's [search] says.
SET_BY_THE_PAGE = ("out", "overwrite", "resume", "scheduler")


def form_of(task: str, model: ModelFacts | None) -> Schema:
    """`model` is None where it cannot be opened. The form then has no examples and no units."""
    study = JOBS[task].study
    schema = study_schema(task, study)
    _add_marks(schema, study.keys_in_reading_order(), task, model)
    del schema["properties"]["task"]
    for name in SET_BY_THE_PAGE:
        schema["properties"]["search"]["properties"].pop(name, None)
    return schema


def _add_marks(table: Schema, keys: list[DeclaredKey], task: str, model: ModelFacts | None) -> None:
    for key in keys:
        field = table["properties"][key.name]
        field["description"] = in_form_words(without_links(key.help.text), task)
        field["more"] = in_form_words(without_links(key.help.more, names_pages=False), task)
        field["x-default"] = in_form_words(field.get("x-default", ""), task)
        field["isRequired"] = key.field.is_required()
        field["isMain"] = bool(key.mark(Main)) or key.field.is_required()
        field["isOptional"] = key.field.default is None
        if key.illustrative_price is not None:
            field["illustrative"] = key.illustrative_price
        if model:
            _fit_to_model(field, key, model)
        if key.section:
            field["leastEntries"] = len(key.field.default) if key.is_repeated else 0
            _add_marks(field.get("items", field), key.inner_keys, task, model)


def _fit_to_model(field: Schema, key: DeclaredKey, model: ModelFacts) -> None:
    units = model.network.units
    if measured := key.mark(MeasuredIn):
        field["unit"] = measured.bare_unit or units[measured.dimension].name
    if key.mark(PerVolume):
        field["perVolume"] = {"name": units.volume.name, "si": units.volume.si}
        if not model.is_metric:
            field["description"] = field["description"].replace("metre", "foot")
    if headings := key.mark(Headings):
        field["headings"] = model.headings(headings).split(", ")
        field["takesPolygons"] = headings.or_polygons
    example = key.mark(Example) or Example()
    if not model.fitted(example.is_shown):
        return
    value = model.fitted(example.value)
    is_set = model.fitted(example.is_set)
    if not isinstance(value, ExampleTable):
        field |= {"example": value, "isSet": is_set}
    elif example.is_illustrative and is_set:
        field["more"] += " The one that a new study begins with is illustrative: put in your own prices."
