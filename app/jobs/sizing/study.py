"""The keys of a `size` or `check` study."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ...studies.keys import (
    Listed,
    Names,
    OutputKeys,
    Probability,
    Quantity,
    SearchKeys,
    Section,
    SupplyStudy,
    TableSource,
    Word,
)

Spread = Annotated[float, Field(ge=0, le=2)]


class PipeGroupKeys(Section):
    catalog: TableSource | None = None
    select: Names = Field(default=["*"], min_length=1)
    optional: bool = False
    same_size: bool = False
    actions: Annotated[list[Annotated[Literal["keep", "replace", "parallel"], Word]], Listed] = Field(
        default=["replace"], min_length=1
    )


class PipeLimitKeys(Section):
    min_pressure: Quantity | None = None
    max_pressure: Quantity | None = None
    min_velocity: Quantity | None = None
    max_velocity: Quantity | None = None
    max_tank_drop: Quantity | None = None
    nodes: TableSource | None = None
    links: TableSource | None = None
    apply_to: Annotated[Literal["demand", "all"], Word] = "demand"
    exempt: Names = []


class LoadingCaseKeys(Section):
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


class UncertaintyKeys(Section):
    confidence: Probability | None = None
    demand_cv: Spread | None = None
    min_pressure_cv: Spread | None = None
    roughness_cv: Spread | None = None
    demand_distribution: Annotated[Literal["normal", "lognormal", "uniform"], Word] = "normal"
    demand_correlation: float = Field(default=0.0, ge=0, le=1)
    check_samples: int | None = Field(default=None, gt=0, le=10_000_000)


class SizingUncertaintyKeys(UncertaintyKeys):
    samples: int | None = Field(default=None, gt=0)
    sweep: bool = False
    sweep_confidence: list[Probability] = Field(default=[0.8, 0.85, 0.9, 0.95], min_length=1)
    sweep_spread: list[Spread] = Field(default=[0.0, 0.05, 0.1], min_length=1)


class PumpKeys(Section):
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


class PipeStudy(SupplyStudy):
    local_loss: float = Field(default=0.0, ge=0, le=5)
    limits: PipeLimitKeys = PipeLimitKeys()
    cases: list[LoadingCaseKeys] = []


class SizingObjectiveKeys(Section):
    trade_off: Annotated[Literal["network_resilience", "reliability"], Word] | None = None


class SizeStudy(PipeStudy):
    task: Annotated[Literal["size"], Word]
    pipes: list[PipeGroupKeys] = Field(default=[PipeGroupKeys()], min_length=1)
    pump: PumpKeys | None = None
    uncertainty: SizingUncertaintyKeys | None = None
    objective: SizingObjectiveKeys = SizingObjectiveKeys()
    search: SearchKeys = SearchKeys()


class CheckStudy(PipeStudy):
    task: Annotated[Literal["check"], Word]
    uncertainty: UncertaintyKeys | None = None
    search: OutputKeys = OutputKeys()


PipeGroup = PipeGroupKeys  # TEMPORARY
Limits = PipeLimitKeys  # TEMPORARY
Spreads = UncertaintyKeys  # TEMPORARY
Uncertain = SizingUncertaintyKeys  # TEMPORARY
Pump = PumpKeys  # TEMPORARY
LoadedStudy = PipeStudy  # TEMPORARY
SizeObjective = SizingObjectiveKeys  # TEMPORARY
