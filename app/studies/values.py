"""The types of a key's value, each with its check and the form in which result.json records it."""

import codecs
from collections.abc import Mapping, Sequence, Sized
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pandas.api.types import is_bool, is_integer, is_number
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from headworks.simulators.errors import InputError
from headworks.simulators.input_limits import InputLimit

from .declaring import MeasuredIn, TypedAs


def _as_list(value: Any) -> Any:
    """One ID may stand alone, and IDs that look like numbers may lack their quotes."""
    items = [value] if isinstance(value, str | int) else value
    try:
        return [str(item) if is_integer(item) else item for item in items]
    except TypeError:
        return value


def _in_lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _is_number(value: Any) -> bool:
    return is_number(value) and not is_bool(value)


def checked_quantity(value: Any) -> str | float:
    if isinstance(value, str):
        return value
    if _is_number(value):
        return float(value)
    raise ValueError('should be a number and a unit in quotes, such as "30 m"')


def _quantity_or_by_name(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): checked_quantity(quantity) for name, quantity in value.items()}
    return checked_quantity(value)


def _probability(value: Any) -> float:
    if not _is_number(value) or not 0 < value < 1:
        raise ValueError("should lie between 0 and 1, such as 0.9 for 90 %")
    return float(value)


def _table(value: Any) -> Path | pd.DataFrame:
    if isinstance(value, str | Path):
        return Path(value)
    if isinstance(value, pd.DataFrame):
        return value
    raise ValueError("should be the path of a CSV or xlsx file")


def _recorded_table(table: Path | pd.DataFrame) -> Any:
    if isinstance(table, Path):
        return table.as_posix()
    return table.astype(str).to_dict("records")


def _codec_name(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError('should be an encoding, such as "cp1252", "gbk" or "big5"') from None
    return codecs.lookup(name).name


def _method(value: Any) -> Any:
    asks_and_tells = all(callable(getattr(value, name, None)) for name in ("ask", "tell"))
    if isinstance(value, str) or asks_and_tells:
        return value
    raise ValueError("should be the name of a method, or an object with ask() and tell()")


def _scheduler(value: Any) -> Any:
    if isinstance(value, str) or hasattr(value, "scheduler_info"):
        return value
    raise ValueError("should be the address of a Dask scheduler, or a Client")


def _name_or_class_name(value: Any) -> str:
    return value if isinstance(value, str) else type(value).__name__


def is_table_by_name(value: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(name, str) for name in value)


def _parameter_values(value: Any) -> dict[str, Any]:
    """The chosen method checks the names and the numbers. NumPy's numbers become ones that JSON can hold."""
    if not is_table_by_name(value):
        raise ValueError("should be a table of numbers by name")
    return {name: _plain_number(number) for name, number in value.items()}


def _plain_number(value: Any) -> Any:
    if is_integer(value):
        return int(value)
    if _is_number(value) and not isinstance(value, complex):
        return float(value)
    return value


def read_parameter_flags(assignments: Sequence[str]) -> dict[str, float]:
    """Read the numbers from flags of the form NAME=VALUE. The last one for a name counts."""
    values = {}
    for assignment in assignments:
        name, equals, number = (part.strip() for part in assignment.partition("="))
        if not name or not equals:
            raise InputError(f"'{assignment}' is not NAME=VALUE. Join a name and a number by =.")
        try:
            values[name] = int(number) if number.isdecimal() else float(number)
        except ValueError:
            raise InputError(
                f"{name} is '{number}', which is not a number. Give one such as 0.9, and repeat the flag for "
                "more parameters."
            ) from None
    return values


def at_most(limit: InputLimit) -> BeforeValidator:
    """The mark of a list whose length has a limit. It is checked before any of the items."""

    def checked(value: Any) -> Any:
        if isinstance(value, Sized):
            limit.check(len(value))
        return value

    return BeforeValidator(checked)


_UNCHANGED = PlainSerializer(lambda value: value)
_BY_NAME = PlainSerializer(_name_or_class_name)

_TEXT = {"type": "string"}
_QUANTITY = {"type": ["string", "number"]}
_ID = {"type": ["string", "integer"]}

ANY_CASE = BeforeValidator(_in_lower_case)
ONE_OR_MANY = BeforeValidator(_as_list)

Amount = Annotated[float, Field(ge=0)]
Probability = Annotated[
    float,
    PlainValidator(_probability),
    _UNCHANGED,
    WithJsonSchema({"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}),
]
Quantity = Annotated[
    str | float, PlainValidator(checked_quantity), _UNCHANGED, WithJsonSchema(_QUANTITY), TypedAs("Quantity")
]
Pressure = Annotated[Quantity, MeasuredIn("pressure")]
Length = Annotated[Quantity, MeasuredIn("length")]
Diameter = Annotated[Quantity, MeasuredIn("diameter")]
Velocity = Annotated[Quantity, MeasuredIn("velocity")]
Flow = Annotated[Quantity, MeasuredIn("flow")]
Time = Annotated[Quantity, MeasuredIn("time")]
Area = Annotated[Quantity, MeasuredIn("area")]
Volume = Annotated[Quantity, MeasuredIn("volume")]
Gradient = Annotated[Quantity, MeasuredIn("gradient")]
QuantityOrByName = Annotated[
    str | float | dict[str, str | float],
    PlainValidator(_quantity_or_by_name),
    _UNCHANGED,
    WithJsonSchema({"type": ["string", "number", "object"], "additionalProperties": _QUANTITY}),
    TypedAs("Quantity | Mapping[str, Quantity]"),
]
Names = Annotated[
    list[str],
    ONE_OR_MANY,
    WithJsonSchema({"type": ["array", *_ID["type"]], "items": _ID}),
    TypedAs("Names", flag="list[str]"),
]
TableSource = Annotated[
    Path | pd.DataFrame,
    PlainValidator(_table),
    PlainSerializer(_recorded_table),
    WithJsonSchema(_TEXT | {"format": "table"}),
    TypedAs("Table", flag="Path"),
]
CodecName = Annotated[str, AfterValidator(_codec_name)]
MethodChoice = Annotated[
    Any, PlainValidator(_method), _BY_NAME, WithJsonSchema(_TEXT), TypedAs("str | AskAndTell")
]
Scheduler = Annotated[Any, PlainValidator(_scheduler), _BY_NAME, WithJsonSchema(_TEXT), TypedAs("Any")]
ParameterValues = Annotated[
    dict[str, Any],
    BeforeValidator(_parameter_values),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "number"}}),
    TypedAs("Mapping[str, float]", flag="list[str]"),
]


def one_or_many_of(*words: str) -> WithJsonSchema:
    """The schema of a list of these words, in which one word may also stand alone."""
    word = {"enum": list(words)}
    return WithJsonSchema({"anyOf": [{"type": "array", "items": word}, word]})
