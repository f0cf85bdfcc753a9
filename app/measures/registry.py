"""Every measure. Their order is that of a design's variables."""

from .measure import SewerMeasure, SupplyMeasure
from .sewer import conduit, weir
from .sewer.tank import measure as tank
from .supply import closure, pipe_size, pump_speed, tank_volume, valve_setting

SUPPLY_MEASURES: tuple[SupplyMeasure, ...] = (
    pipe_size.PipeSize(),
    tank_volume.TankVolume(),
    valve_setting.ValveSetting(),
    pump_speed.PumpSpeed(),
    closure.Closure(),
)
SEWER_MEASURES: tuple[SewerMeasure, ...] = (
    conduit.Conduit(),
    tank.Tank(),
    weir.Weir(),
)
