"""The keys of a `storage` study."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ...studies.keys import Names, Quantity, SearchKeys, Section, Study, TableSource, Word

Range = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
Amount = Annotated[float, Field(ge=0)]


class StorageUnitKeys(Section):
    max_count: int | None = Field(default=None, ge=0, le=1000)
    candidates: Names | None = None
    volume: Range | None = None
    orifice: Range | None = None
    resize: Names = []
    sites: TableSource | None = None
    discharge_coefficient: float = Field(default=0.65, gt=0, le=1)


class StorageObjectiveKeys(Section):
    flood_weight: Amount | None = None
    cost_coefficient: Amount = 1.0
    cost_exponent: float = Field(default=1.0, gt=0, le=3)
    fixed_cost: Amount = 0.0
    combine: Annotated[Literal["weighted", "worst"], Word] = "weighted"
    trade_off: Annotated[Literal["flooding"], Word] | None = None
    sweep: bool = False
    sweep_weight: list[Amount] = Field(default=[1, 2, 5, 10, 100], min_length=1)
    sweep_count: list[Annotated[int, Field(gt=0, le=1000)]] = Field(default=[2, 5, 10, 15], min_length=1)


class FloodLimitKeys(Section):
    max_total_flood: Quantity | None = None
    max_node_flood: Quantity | None = None
    max_outflow: Quantity | None = None
    max_drain_time: Quantity | None = None


class ChicagoStormKeys(Section):
    """The mean intensity a / (t + b)^n of a storm that lasts t minutes."""

    a: float = Field(gt=0)
    b: Amount
    n: float = Field(gt=0, le=1)
    unit: Annotated[Literal["mm/h", "mm/min", "in/h", "l/s/ha"], Word] | None = None
    peak: float = Field(default=0.4, gt=0, lt=1)
    duration: Quantity = "2 h"
    step: Quantity = "5 min"


class StormKeys(Section):
    name: str | None = None
    weight: float = Field(default=1.0, gt=0)
    rain_factor: float = Field(default=1.0, gt=0)
    chicago: ChicagoStormKeys | None = None


class StorageStudy(Study):
    keys_of_options: ClassVar[dict[str, str]] = {"max_units": "max_count"}

    task: Annotated[Literal["storage"], Word]
    units: StorageUnitKeys = StorageUnitKeys()
    objective: StorageObjectiveKeys = StorageObjectiveKeys()
    limits: FloodLimitKeys = FloodLimitKeys()
    storms: list[StormKeys] = []
    search: SearchKeys = SearchKeys()


Units = StorageUnitKeys  # TEMPORARY
Objective = StorageObjectiveKeys  # TEMPORARY
Limits = FloodLimitKeys  # TEMPORARY
Curve = ChicagoStormKeys  # TEMPORARY
Storm = StormKeys  # TEMPORARY
