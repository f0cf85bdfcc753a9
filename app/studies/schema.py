"""A study's JSON Schema, made from the declarations of its keys."""

from typing import Annotated, Any

from pydantic import TypeAdapter

from .declaring import DeclaredKey, MeasuredIn, NamesOf, docstring_of, without_links
from .keys import Study

Schema = dict[str, Any]

DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def study_schema(task: str, study: type[Study]) -> Schema:
    schema = _table(study.keys_in_reading_order())
    if method := schema["properties"]["search"]["properties"].get("method"):
        method["enum"] = ["default", *study.methods]
    return {"title": task, "description": " ".join(docstring_of(study).split()), **schema}


def _table(keys: list[DeclaredKey]) -> Schema:
    return {
        "type": "object",
        "properties": {key.name: _key_schema(key) for key in keys},
        "required": [key.name for key in keys if key.field.is_required()],
        "additionalProperties": False,
    }


def _key_schema(key: DeclaredKey) -> Schema:
    schema: Schema = {
        "title": key.label,
        "description": without_links(f"{key.help.text} {key.help.more}".strip()),
    }
    if key.section:
        table = _table(key.inner_keys)
        return schema | ({"type": "array", "items": table} if key.is_repeated else table)

    # TOML has no null, so a key that may be None is simply left out.
    marked_type: Any = Annotated[key.value_type, *key.marks]
    schema |= TypeAdapter(marked_type).json_schema()
    if not key.field.is_required() and key.field.default is not None:
        schema["default"] = key.field.default
    if key.help.default:
        schema["x-default"] = without_links(key.help.default)
    if measured := key.mark(MeasuredIn):
        schema["x-dimension"] = measured.dimension
    if named := key.mark(NamesOf):
        schema["x-element"] = named.kind
    return schema
