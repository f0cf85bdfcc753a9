"""The keys of a study. A file, the command line and the Python functions all come through here."""

from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator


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


Names = Annotated[list[str], BeforeValidator(_listed)]
Quantity = Annotated[str | float, PlainValidator(_quantity), PlainSerializer(lambda value: value)]
TableSource = Annotated[
    Path | pd.DataFrame,
    PlainValidator(_table),
    PlainSerializer(
        lambda table: table.as_posix() if isinstance(table, Path) else table.astype(str).to_dict("records")
    ),
]
Probability = Annotated[float, PlainValidator(_probability), PlainSerializer(lambda value: value)]
Spread = Annotated[float, Field(ge=0, le=2)]
Word = BeforeValidator(_lower)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False)


class Saving(Section):
    out: Path | None = None
    seed: int = Field(default=0, ge=0)


class Search(Saving):
    time_limit: Quantity | None = None
    max_simulations: int | None = Field(default=None, gt=0)
    workers: int | None = Field(default=None, gt=0, le=60)  # Windows waits on no more processes than that
    method: str | None = None


class PipeGroup(Section):
    catalog: TableSource | None = None
    select: Names = Field(default=["*"], min_length=1)
    optional: bool = False
    same_size: bool = False
    actions: Annotated[
        list[Annotated[Literal["keep", "replace", "parallel"], Word]], BeforeValidator(_listed)
    ] = Field(default=["replace"], min_length=1)


class Limits(Section):
    min_pressure: Quantity | None = None
    max_pressure: Quantity | None = None
    min_velocity: Quantity | None = None
    max_velocity: Quantity | None = None
    max_tank_drop: Quantity | None = None
    nodes: TableSource | None = None
    links: TableSource | None = None
    apply_to: Annotated[Literal["demand", "all"], Word] = "demand"
    exempt: Names = []


class LoadingCase(Section):
    name: str | None = None
    demand_factor: float = Field(default=1.0, gt=0)
    fire_flow: dict[Annotated[str, BeforeValidator(str)], Quantity] = {}
    closed: Names = []
    one_at_a_time: bool = False
    start: Quantity | None = None
    duration: Quantity | None = None
    min_pressure: Quantity | None = None
    max_velocity: Quantity | None = None
    exempt: Names = []


class Spreads(Section):
    confidence: Probability | None = None
    demand_cv: Spread | None = None
    min_pressure_cv: Spread | None = None
    roughness_cv: Spread | None = None
    demand_distribution: Annotated[Literal["normal", "lognormal", "uniform"], Word] = "normal"
    demand_correlation: float = Field(default=0.0, ge=0, le=1)
    check_samples: int | None = Field(default=None, gt=0, le=10_000_000)


class Uncertain(Spreads):
    samples: int | None = Field(default=None, gt=0)
    sweep: bool = False
    sweep_confidence: list[Probability] = Field(default=[0.8, 0.85, 0.9, 0.95], min_length=1)
    sweep_spread: list[Spread] = Field(default=[0.0, 0.05, 0.1], min_length=1)


class Pump(Section):
    energy_price: float = Field(ge=0)
    interest_rate: float = Field(ge=0, le=1)
    years: float = Field(gt=0)
    repair_rate: float = Field(default=0.0, ge=0, le=1)
    energy_factor: float = Field(default=1.0, gt=0, le=1)
    efficiency: float = Field(default=0.7, gt=0, le=1)
    pressure_rating: Quantity | None = None
    cost_confidence: Probability | None = None
    rating_confidence: Probability | None = None
    write_as: Annotated[Literal["source", "curve"], Word] = "source"


class SupplyStudy(Section):
    task: str
    model: Path
    duration: Quantity | None = None
    local_loss: float = Field(default=0.0, ge=0, le=5)
    limits: Limits = Limits()
    cases: list[LoadingCase] = []


class SizeStudy(SupplyStudy):
    task: Annotated[Literal["size"], Word]
    pipes: list[PipeGroup] = Field(default=[PipeGroup()], min_length=1)
    pump: Pump | None = None
    uncertainty: Uncertain | None = None
    search: Search = Search()


class CheckStudy(SupplyStudy):
    task: Annotated[Literal["check"], Word]
    uncertainty: Spreads | None = None
    search: Saving = Saving()
