"""Every measure. Their order is that of a design's variables."""

from .measure import LinkMeasure, PipeMeasure, SewerMeasure, SupplyMeasure
from .sewer import conduit, orifice, weir
from .sewer.tank import measure as tank
from .supply import (
    closure,
    keeping,
    parallel_pipe,
    pipe_size,
    pump_speed,
    relining,
    tank_volume,
    valve_setting,
)

SUPPLY_MEASURES: tuple[SupplyMeasure, ...] = (
    keeping.Keeping(),
    pipe_size.PipeSize(),
    parallel_pipe.ParallelPipe(),
    relining.Relining(),
    tank_volume.TankVolume(),
    valve_setting.ValveSetting(),
    pump_speed.PumpSpeed(),
    closure.Closure(),
)
SEWER_MEASURES: tuple[SewerMeasure, ...] = (
    conduit.Conduit(),
    orifice.Orifice(),
    tank.Storage(),
    weir.Weir(),
)

PIPE_MEASURES = [measure for measure in SUPPLY_MEASURES if isinstance(measure, PipeMeasure)]
LINK_MEASURES = [measure for measure in SEWER_MEASURES if isinstance(measure, LinkMeasure)]
