"""The keys of a `zone` or `validate` study."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from ...studies.keys import Names, OutputKeys, Quantity, SearchKeys, Section, SupplyStudy, TableSource, Word

Amount = Annotated[float, Field(ge=0)]
ClockTime = Annotated[str, Field(pattern=r"^([01]?\d|2[0-4]):[0-5]\d$")]
Groups = list[Annotated[Names, Field(min_length=2)]]


class NightKeys(Section):
    night: Annotated[list[ClockTime], Field(min_length=2, max_length=2)] | None = None


class ZoneRuleKeys(NightKeys):
    max_count: int = Field(default=7, gt=0, le=500)
    min_nodes: int | None = Field(default=None, gt=0)
    max_nodes: int | None = Field(default=None, gt=0)
    series: bool = False
    retune: bool = False
    valves: TableSource | None = None
    keep_open: Names = []
    trunk_diameter: Quantity | None = None
    together: Groups = []
    apart: Groups = []


class GivenZoneKeys(NightKeys):
    zone_table: TableSource
    boundary: TableSource | None = None
    valves: TableSource | None = None


class ZoneLimitKeys(Section):
    min_pressure: Quantity
    max_velocity: Quantity | None = None
    fire_flow: dict[Annotated[str, BeforeValidator(str)], Quantity] = {}
    fire_pressure: Quantity | None = None


class GivenZoneLimitKeys(ZoneLimitKeys):
    max_reversals: int | None = Field(default=None, ge=0)


class LeakageKeys(Section):
    source: Annotated[Literal["length", "model"], Word] = "length"
    share: float = Field(default=0.25, gt=0, lt=1)
    exponent: float = Field(default=1.18, ge=0.3, le=3)


class EconomicsKeys(Section):
    water_cost_per_m3: Amount = 0.8
    station_cost: Amount = 30_000
    station_cost_per_year: Amount = 1_500
    closure_cost: Amount = 1_000
    new_valve_cost: Amount | None = None
    interest_rate: float = Field(default=0.05, ge=0, le=1)
    years: float = Field(default=15, gt=0)


class ZoningObjectiveKeys(Section):
    trade_off: Annotated[Literal["leakage"], Word] | None = None


class LeakageStudy(SupplyStudy):
    leakage: LeakageKeys = LeakageKeys()
    economics: EconomicsKeys = EconomicsKeys()


class ZoneStudy(LeakageStudy):
    keys_of_options: ClassVar[dict[str, str]] = {
        "max_zones": "max_count",
        "leakage_source": "source",
        "leakage_share": "share",
        "leakage_exponent": "exponent",
    }

    task: Annotated[Literal["zone"], Word]
    zones: ZoneRuleKeys = ZoneRuleKeys()
    limits: ZoneLimitKeys
    objective: ZoningObjectiveKeys = ZoningObjectiveKeys()
    search: SearchKeys = SearchKeys()


class ValidateStudy(LeakageStudy):
    keys_of_options: ClassVar[dict[str, str]] = ZoneStudy.keys_of_options | {"zones": "zone_table"}

    task: Annotated[Literal["validate"], Word]
    zones: GivenZoneKeys
    limits: GivenZoneLimitKeys
    search: OutputKeys = OutputKeys()


Night = NightKeys  # TEMPORARY
Zones = ZoneRuleKeys  # TEMPORARY
GivenZones = GivenZoneKeys  # TEMPORARY
Limits = ZoneLimitKeys  # TEMPORARY
ValidateLimits = GivenZoneLimitKeys  # TEMPORARY
Leakage = LeakageKeys  # TEMPORARY
Economics = EconomicsKeys  # TEMPORARY
Objective = ZoningObjectiveKeys  # TEMPORARY
ZonedStudy = LeakageStudy  # TEMPORARY
