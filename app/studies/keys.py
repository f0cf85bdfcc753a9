"""The keys that all studies share.

A file, the command line and the Python functions all come through here.
"""

import codecs
from pathlib import Path
from typing import Annotated, Any, ClassVar

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
)


def _listed(value: Any) -> Any:
    """One ID may stand alone, and IDs that look like numbers may lack their quotes."""
    values = [value] if isinstance(value, str | int) else value
    try:
        return [str(one) if pd.api.types.is_integer(one) else one for one in values]
    except TypeError:
        return value


def _is_number(value: Any) -> bool:
    return pd.api.types.is_number(value) and not pd.api.types.is_bool(value)


def _quantity(value: Any) -> str | float:
    if isinstance(value, str):
        return value
    if _is_number(value):
        return float(value)
    raise ValueError('should be a number and a unit in quotes, such as "30 m"')


def _table(value: Any) -> Path | pd.DataFrame:
    if isinstance(value, str | Path):
        return Path(value)
    if isinstance(value, pd.DataFrame):
        return value
    raise ValueError("should be the path of a CSV or xlsx file")


def _probability(value: Any) -> float:
    if not _is_number(value) or not 0 < value < 1:
        raise ValueError("should lie between 0 and 1, such as 0.9 for 90 %")
    return float(value)


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _codec(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError('should be an encoding, such as "cp1252", "gbk" or "big5"') from None
    return codecs.lookup(name).name


def _method(value: Any) -> Any:
    if isinstance(value, str) or all(callable(getattr(value, name, None)) for name in ("ask", "tell")):
        return value
    raise ValueError("should be the name of a method, or an object with ask() and tell()")


def _scheduler(value: Any) -> Any:
    if isinstance(value, str) or hasattr(value, "scheduler_info"):
        return value
    raise ValueError("should be the address of a Dask scheduler, or a Client")


_AS_TEXT = PlainSerializer(lambda value: value if isinstance(value, str) else type(value).__name__)
Listed = BeforeValidator(_listed)
Names = Annotated[list[str], Listed]
Quantity = Annotated[str | float, PlainValidator(_quantity), PlainSerializer(lambda value: value)]
TableSource = Annotated[
    Path | pd.DataFrame,
    PlainValidator(_table),
    PlainSerializer(
        lambda table: table.as_posix() if isinstance(table, Path) else table.astype(str).to_dict("records")
    ),
]
Probability = Annotated[float, PlainValidator(_probability), PlainSerializer(lambda value: value)]
Word = BeforeValidator(_lower)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False)


class OutputKeys(Section):
    out: Path | None = None
    seed: int = Field(default=0, ge=0)


class SearchKeys(OutputKeys):
    time_limit: Quantity | None = None
    max_simulations: int | None = Field(default=None, gt=0)
    workers: int | None = Field(default=None, gt=0, le=60)  # Windows waits on no more processes than that
    method: Annotated[Any, PlainValidator(_method), _AS_TEXT] = None
    parameters: dict[str, Any] | None = None
    resume: bool = False
    scheduler: Annotated[Any, PlainValidator(_scheduler), _AS_TEXT] = None


class Study(Section):
    keys_of_options: ClassVar[
        dict[str, str]
    ] = {}  # where a flag or an argument has another name than its key

    task: str
    model: Path
    encoding: Annotated[str, AfterValidator(_codec)] | None = None


class SupplyStudy(Study):
    duration: Quantity | None = None


Search = SearchKeys  # TEMPORARY
Saving = OutputKeys  # TEMPORARY
