"""The toolkit's per-element calls, made from compiled loops: from Python they cost more than the solve."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..arrays import Flags, Floats, Ints, Singles, compiled
from . import toolkit as en
from .connectivity import mark_cut_off

_FUNCTIONS = (
    "EN_setpipedata",
    "EN_setlinkvalue",
    "EN_initH",
    "EN_runH",
    "EN_nextH",
    "EN_getnodevalue",
    "EN_getlinkvalue",
    "EN_setbasedemand",
)
_SET_PIPE, _SET_LINK, _INIT, _RUN, _NEXT, _GET_NODE, _GET_LINK, _SET_DEMAND, _PROJECT, START = range(10)
COLD, WARM = 10, 0  # from a warm start, a result depends on the solve before
UNBALANCED = 1

# Rows of the table that `set_pipes` keeps up to date.
DIAMETER, ROUGHNESS, LENGTH, MINOR_LOSS, IS_CHECK_VALVE = range(5)
# Columns of a run's table of tanks: m3 given while empty, m3 taken while full, and when that began.
GIVEN, TAKEN, FIRST_TIME = range(3)
OUT_OF_ROOM = -1  # in the place of a fault's code

_ROUNDING = 2.0  # seconds of its flow by which a tank may pass its range, since steps are whole seconds
_TRICKLE = 1e-5  # m3/s; a shut link passes less


def entry_points(project: en.Project) -> Ints:
    """Addresses are passed as data, because compiled code that held them could not be cached."""
    return np.array([*map(project.address, _FUNCTIONS), project.handle.value, COLD], dtype=np.int64)


def _foreign_call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address. Pointers travel as 64-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)

    return types.int32(address, arguments), generate


_call: Any = intrinsic(_foreign_call)


@compiled
def set_pipes(api: Ints, held: Floats, unit: float, links: Ints, diameter: Floats, roughness: Floats) -> int:
    """Send the engine what differs from `held`. A diameter of 0 or below closes the pipe.

    Stops at a check valve that needs a new status, and returns its place in `links`; otherwise -1.
    """
    project = api[_PROJECT]
    for i in range(len(links)):
        link = links[i]
        if diameter[i] == held[DIAMETER, link] and roughness[i] == held[ROUGHNESS, link]:
            continue
        index, is_open = np.int32(link + 1), diameter[i] > 0
        if is_open != (held[DIAMETER, link] > 0):
            if held[IS_CHECK_VALVE, link]:
                return i
            _call(api[_SET_LINK], (project, index, np.int32(en.INITSTATUS), 1.0 if is_open else 0.0))
        if diameter[i] != 0:
            length, minor = held[LENGTH, link], held[MINOR_LOSS, link]
            _call(api[_SET_PIPE], (project, index, length, abs(diameter[i]) / unit, roughness[i], minor))
        held[DIAMETER, link], held[ROUGHNESS, link] = diameter[i], roughness[i]
    return -1


@compiled
def scale_demands(api: Ints, demands: Floats, factor: Singles) -> None:
    """Rows of `demands` hold a junction, a category and its base demand."""
    for i in range(len(demands)):
        junction, category = np.int32(demands[i, 0]), np.int32(demands[i, 1])
        _call(
            api[_SET_DEMAND],
            (api[_PROJECT], np.int32(junction + 1), category, demands[i, 2] * factor[junction]),
        )


@compiled
def run(
    api: Ints,
    held: Floats,
    report_start: int,
    duration: int,
    metre: float,
    flow_unit: float,
    switches: Ints,
    tanks: Ints,
    first: Ints,
    arcs: Ints,
    inflows: Ints,
    junctions: int,
    rows: int,
    out: Floats,
    times: Ints,
    cut: Flags,
    tank_errors: Floats,
) -> tuple[int, int, int, int]:
    """Fill a row of `out`, `times` and `cut` at each hydraulic step from the report's start.

    A row of `out` holds the heads, the switches' states and settings, and then the flows and the demands
    as far as it has room. Returns the rows filled, the first fault's code (or 0) and its time, and the
    number of new marks in `cut`. After OUT_OF_ROOM, a call with the `rows` that are kept goes on.
    """
    nodes, links = len(first) - 1, held.shape[1]
    is_open = np.empty(links, np.bool_)
    for i in range(links):
        is_open[i] = held[DIAMETER, i] > 0
    project = api[_PROJECT]
    clock = np.zeros(2, np.int64)  # a C long may be half as wide; the other half stays zero
    value = np.zeros(1 + 2 * len(tanks))  # after the first, each tank's inflow and its room for that
    now, ahead, cell = clock.ctypes.data, clock[1:].ctypes.data, value.ctypes.data
    flows = nodes + 2 * len(switches)
    fault = fault_time = marks = 0
    if rows == 0:
        _call(api[_INIT], (project, np.int32(api[START])))
    while True:
        code = _call(api[_RUN], (project, now))
        if fault == 0 and (code == UNBALANCED or code >= en.FIRST_ERROR):
            fault, fault_time = code, clock[0]
        if code >= en.FIRST_ERROR:
            break
        if clock[0] >= report_start:
            row = out[rows]
            for i in range(nodes):
                _call(api[_GET_NODE], (project, np.int32(i + 1), np.int32(en.HEAD), cell))
                row[i] = value[0] * metre
                if fault == 0 and not np.isfinite(value[0]):
                    fault, fault_time = UNBALANCED, clock[0]
            for i in range(len(switches)):
                _call(api[_GET_LINK], (project, np.int32(switches[i] + 1), np.int32(en.STATE), cell))
                row[nodes + i] = value[0]
                is_open[switches[i]] = value[0] > en.STATE_CLOSED
                _call(api[_GET_LINK], (project, np.int32(switches[i] + 1), np.int32(en.SETTING), cell))
                row[nodes + len(switches) + i] = value[0]
            for i in range(min(links, len(row) - flows)):
                _call(api[_GET_LINK], (project, np.int32(i + 1), np.int32(en.FLOW), cell))
                row[flows + i] = value[0] * flow_unit
            for i in range(len(row) - flows - links):
                _call(api[_GET_NODE], (project, np.int32(i + 1), np.int32(en.DEMAND), cell))
                row[flows + links + i] = value[0] * flow_unit
            marks += mark_cut_off(first, arcs, inflows, junctions, is_open, cut[rows])
            times[rows] = clock[0]
            rows += 1
        for i in range(len(tanks)):  # in the warm-up too, whose made-up water would stay in the network
            value[1 + 2 * i], value[2 + 2 * i] = _inflow_and_room(api, tanks[i], metre, flow_unit, value)
        code = _call(api[_NEXT], (project, ahead))
        if code >= en.FIRST_ERROR and fault == 0:
            fault, fault_time = code, clock[0]
        for i in range(len(tanks)):
            _check_balance(value[1 + 2 * i], value[2 + 2 * i], clock[0], clock[1], tank_errors[i])
        if code >= en.FIRST_ERROR or clock[1] <= 0:
            break
        if rows == len(out):
            return rows, fault or OUT_OF_ROOM, fault_time, marks
    if fault == 0 and clock[0] < duration:
        fault, fault_time = UNBALANCED, clock[0]
    return rows, fault, fault_time, marks


@compiled
def _inflow_and_room(
    api: Ints, tank: int, metre: float, flow_unit: float, value: Floats
) -> tuple[float, float]:
    """A tank's net inflow, and the volume left before it is full or, if it drains, empty."""
    project, index, cell = api[_PROJECT], np.int32(tank + 1), value.ctypes.data
    _call(api[_GET_NODE], (project, index, np.int32(en.DEMAND), cell))
    inflow = value[0] * flow_unit
    _call(api[_GET_NODE], (project, index, np.int32(en.CANOVERFLOW), cell))
    if inflow > 0 and value[0]:
        return inflow, np.inf
    _call(api[_GET_NODE], (project, index, np.int32(en.TANKVOLUME), cell))
    volume = value[0]
    _call(api[_GET_NODE], (project, index, np.int32(en.MAXVOLUME if inflow > 0 else en.MINVOLUME), cell))
    return inflow, max((value[0] - volume) * np.sign(inflow), 0.0) * metre**3


@compiled
def _check_balance(inflow: float, room: float, time: int, step: int, errors: Floats) -> None:
    """EPANET shuts an empty tank's pipe only if that loses some head, and else makes the water up."""
    flow = abs(inflow)
    if step <= 0:  # the last step lasts no time, yet its pressures count
        excess = flow if room < 1e-3 * flow else 0.0
    else:
        excess = flow * step - room if flow * (step - _ROUNDING) > room else 0.0
    if flow > _TRICKLE and excess > 0:
        if errors[GIVEN] + errors[TAKEN] == 0:
            errors[FIRST_TIME] = time
        errors[TAKEN if inflow > 0 else GIVEN] += excess
