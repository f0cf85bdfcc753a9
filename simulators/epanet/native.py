"""The toolkit's per-element calls, made from compiled loops: from Python they cost more than the solve."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..arrays import Flags, Floats, Ints, Singles, compiled, inlined
from . import codes
from .connectivity import mark_cut_off
from .kinds import STATE_CLOSED
from .toolkit import Project

_FUNCTIONS = (
    "EN_setpipedata",
    "EN_setlinkvalue",
    "EN_initH",
    "EN_runH",
    "EN_nextH",
    "EN_getnodevalue",
    "EN_getlinkvalue",
    "EN_setbasedemand",
    "EN_setnodevalue",
    "EN_gettimeparam",
    "EN_settimeparam",
)
# Places in `api`: the addresses of those functions, the project's handle, the flag for EN_initH, and the
# number of steps in the last run that EPANET called unstable.
_SET_PIPE, _SET_LINK, _INIT, _RUN, _NEXT, _GET_NODE, _GET_LINK, _SET_DEMAND, _SET_NODE = range(9)
_GET_TIME, _SET_TIME, _PROJECT, INIT_FLAG, UNSTABLE_STEPS = range(9, 14)

# Rows of `link_table`, which holds what the project has for each link. `set_pipes` keeps it up to date.
DIAMETER, ROUGHNESS, LENGTH, MINOR_LOSS, IS_CHECK_VALVE = range(5)
# Columns of `tank_errors`: m3 given while empty, m3 taken while full, and when that began.
GIVEN, TAKEN, FIRST_TIME = range(3)

ALL_SET = -1  # from `set_pipes`, in the place of a position
OUT_OF_ROOM = -1  # from `run`, in the place of a fault's code

_ROUNDING = 2.0  # seconds of its flow by which a tank may pass its range, since steps are whole seconds
_TRICKLE = 1e-5  # m3/s; a shut link passes less
_INSTANT = 1e-3  # seconds; a tank with less room than this much of its flow is full or empty


class RunSetup(NamedTuple):
    """The first arguments of `run`, which are the same for every run of an engine.

    They are passed one by one, because Numba takes microseconds to recognise a named tuple.
    """

    api: Ints
    link_table: Floats
    report_start: int
    duration: int
    cuts_last_step: bool  # end the last step at the duration, which EPANET itself does not
    cuts_at_periods: bool  # end steps with the patterns' periods, which EPANET misses after a later start
    length_unit: float
    flow_unit: float
    switches: Ints
    tanks: Ints
    pumps: Ints
    pattern_step: int
    pattern_offset: int  # how far into a pattern's period the run starts
    # The network's Graph
    first: Ints
    arcs: Ints
    inflows: Ints
    junctions: int


def api_of(project: Project) -> Ints:
    """The project's addresses as an array, because compiled code that held them could not be cached."""
    addresses = [project.address(function) for function in _FUNCTIONS]
    return np.array([*addresses, project.handle.value, codes.INITFLOW, 0], dtype=np.int64)


def _foreign_call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address. Pointers travel as 64-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        function_type = ir.FunctionType(ir.IntType(32), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], function_type.as_pointer()), passed)

    return types.int32(address, arguments), generate


_call: Any = intrinsic(_foreign_call)


@compiled
def set_pipes(
    api: Ints, link_table: Floats, diameter_unit: float, links: Ints, diameter: Floats, roughness: Floats
) -> int:
    """Send the engine the sizes that differ from `link_table`. A diameter of 0 or below closes the pipe.

    It stops at a check valve that needs a new status, and returns its position in `links`, or else ALL_SET.
    """
    project = api[_PROJECT]
    for i in range(len(links)):
        link = links[i]
        if diameter[i] == link_table[DIAMETER, link] and roughness[i] == link_table[ROUGHNESS, link]:
            continue
        index = np.int32(link + 1)
        is_open = diameter[i] > 0
        if is_open != (link_table[DIAMETER, link] > 0):
            if link_table[IS_CHECK_VALVE, link]:
                return i
            _call(api[_SET_LINK], (project, index, np.int32(codes.INITSTATUS), 1.0 if is_open else 0.0))
        if diameter[i] != 0:
            length = link_table[LENGTH, link]
            size = abs(diameter[i]) / diameter_unit
            _call(api[_SET_PIPE], (project, index, length, size, roughness[i], link_table[MINOR_LOSS, link]))
        link_table[DIAMETER, link] = diameter[i]
        link_table[ROUGHNESS, link] = roughness[i]
    return ALL_SET


@compiled
def scale_demands(api: Ints, demands: Floats, factor: Singles) -> None:
    """Set each demand to its base times its junction's factor. Each row is junction, category and base."""
    for i in range(len(demands)):
        junction = np.int32(demands[i, 0])
        category = np.int32(demands[i, 1])
        scaled = demands[i, 2] * factor[junction]
        _call(api[_SET_DEMAND], (api[_PROJECT], np.int32(junction + 1), category, scaled))


@compiled
def run(
    api: Ints,
    link_table: Floats,
    report_start: int,
    duration: int,
    cuts_last_step: bool,
    cuts_at_periods: bool,
    length_unit: float,
    flow_unit: float,
    switches: Ints,
    tanks: Ints,
    pumps: Ints,
    pattern_step: int,
    pattern_offset: int,
    first: Ints,
    arcs: Ints,
    inflows: Ints,
    junctions: int,
    rows: int,
    table: Floats,
    times: Ints,
    cut_off: Flags,
    tank_errors: Floats,
    energy: Floats,
    power_by_row: Floats,
) -> tuple[int, int, int, int]:
    """Fill a row of `table`, `times` and `cut_off` at each hydraulic step from the report's start.

    A row of `table` holds the heads, the switches' states and settings, and then the flows and the demands
    as far as it has room. Returns the rows filled, the first fault's code (or 0) and its time, and the
    number of new marks in `cut_off`. After OUT_OF_ROOM, a call with the `rows` that are kept goes on.
    Each pump's kWh up to the duration are added to `energy`, which has a row for each period of the
    patterns. Its kW go into `power_by_row`, if that has rows.
    """
    nodes = len(first) - 1
    links = link_table.shape[1]
    is_open = np.empty(links, np.bool_)
    for link in range(links):
        is_open[link] = link_table[DIAMETER, link] > 0
    # The toolkit writes into these. A C long may be half as wide as a cell; the other half stays zero.
    clock = np.zeros(2, np.int64)
    now = clock[:1]
    step = clock[1:]
    cell = np.zeros(1 + 2 * len(tanks) + len(pumps))  # the first is the toolkit's; the rest save allocations
    tank_inflow = cell[1 : 1 + len(tanks)]
    tank_room = cell[1 + len(tanks) : 1 + 2 * len(tanks)]
    power = cell[1 + 2 * len(tanks) :]
    fault = fault_time = marks = 0
    if rows == 0:
        _call(api[_INIT], (api[_PROJECT], np.int32(api[INIT_FLAG])))
        api[UNSTABLE_STEPS] = 0
    while True:
        code = _call(api[_RUN], (api[_PROJECT], now.ctypes.data))
        if fault == 0 and (code == codes.UNBALANCED or code >= codes.FIRST_ERROR):
            fault = code
            fault_time = now[0]
        if code >= codes.FIRST_ERROR:
            break
        if code == codes.UNSTABLE:
            api[UNSTABLE_STEPS] += 1
        if now[0] >= report_start:
            row = table[rows]
            are_finite = _read_heads(api, cell, length_unit, row, nodes)
            if fault == 0 and not are_finite:
                fault = codes.UNBALANCED
                fault_time = now[0]
            _read_switches(api, cell, switches, is_open, row, nodes)
            _read_flows_and_demands(api, cell, flow_unit, links, row, nodes + 2 * len(switches))
            marks += mark_cut_off(first, arcs, inflows, junctions, is_open, cut_off[rows])
            times[rows] = now[0]
            rows += 1
        for i in range(len(tanks)):  # in the warm-up too, whose made-up water would stay in the network
            tank_inflow[i], tank_room[i] = _inflow_and_room(api, cell, tanks[i], length_unit, flow_unit)
        for i in range(len(pumps)):
            _get(api[_GET_LINK], api[_PROJECT], pumps[i], codes.ENERGY, cell.ctypes.data)
            power[i] = cell[0]
            if len(power_by_row) and now[0] >= report_start:
                power_by_row[rows - 1, i] = cell[0]
        longest = duration - now[0] if cuts_last_step else 0
        if cuts_at_periods:
            longest = min(longest, pattern_step - (now[0] + pattern_offset) % pattern_step)
        code = _next_step(api, step, longest)
        if fault == 0 and code >= codes.FIRST_ERROR:
            fault = code
            fault_time = now[0]
        for i in range(len(tanks)):
            _check_balance(tank_inflow[i], tank_room[i], now[0], step[0], tank_errors[i])
        period = min((now[0] + pattern_offset) // pattern_step, len(energy) - 1)
        seconds = max(min(step[0], duration - now[0]), 0)
        for i in range(len(pumps)):  # as in EPANET's own report, a steady run counts as an hour
            energy[period, i] += power[i] * (seconds / 3600 if duration else 1.0)
        if code >= codes.FIRST_ERROR or step[0] <= 0:
            break
        if rows == len(table):
            return rows, fault or OUT_OF_ROOM, fault_time, marks
    if fault == 0 and now[0] < duration:  # EPANET has halted
        fault = codes.UNBALANCED
        fault_time = now[0]
    return rows, fault, fault_time, marks


@compiled
def run_from_levels(
    api: Ints, setup: Any, tanks: Ints, levels: Floats, table: Floats, cut_off: Flags, power: Floats
) -> None:
    """Make a steady run for each row of tank `levels`, in the file's units. A failed run gets NaN.

    `setup` is a plain tuple of a RunSetup.
    """
    times = np.zeros(1, np.int64)
    errors = np.zeros((len(tanks), 3))
    energy = np.zeros((1, power.shape[1]))
    for row in range(len(levels)):
        for i in range(len(tanks)):
            _call(
                api[_SET_NODE],
                (api[_PROJECT], np.int32(tanks[i] + 1), np.int32(codes.TANKLEVEL), levels[row, i]),
            )
        own = slice(row, row + 1)
        _, fault, _, _ = run(*(setup + (0, table[own], times, cut_off[own], errors, energy, power[own])))  # noqa: RUF005
        if fault:
            table[row] = np.nan


@compiled
def keep_highest(api: Ints, code: int, highest: Floats) -> None:
    """Update `highest` with the present value of that property at each node."""
    cell = np.zeros(1)
    for node in range(len(highest)):
        _get(api[_GET_NODE], api[_PROJECT], node, code, cell.ctypes.data)
        highest[node] = max(highest[node], cell[0])


@compiled
def _next_step(api: Ints, step: Ints, longest: int) -> int:
    """Call EN_nextH and return its code. If `longest` is above 0, the step lasts at most so many seconds."""
    project = api[_PROJECT]
    usual = 0
    if longest > 0:
        _call(api[_GET_TIME], (project, np.int32(codes.HYDSTEP), step.ctypes.data))
        usual = step[0]
    if 0 < longest < usual:
        _call(api[_SET_TIME], (project, np.int32(codes.HYDSTEP), longest))
    code: int = _call(api[_NEXT], (project, step.ctypes.data))
    if 0 < longest < usual:
        _call(api[_SET_TIME], (project, np.int32(codes.HYDSTEP), usual))
    return code


@inlined
def _get(function: int, project: int, element: int, code: int, address: int) -> None:
    """Have EN_getnodevalue or EN_getlinkvalue write at the address. `element` counts from 0."""
    _call(function, (project, np.int32(element + 1), np.int32(code), address))


@inlined
def _read_heads(api: Ints, cell: Floats, length_unit: float, row: Floats, nodes: int) -> bool:
    """Read the heads into the row, and return whether all are finite."""
    are_finite = True
    for node in range(nodes):
        _get(api[_GET_NODE], api[_PROJECT], node, codes.HEAD, cell.ctypes.data)
        row[node] = cell[0] * length_unit
        if not np.isfinite(cell[0]):
            are_finite = False
    return are_finite


@inlined
def _read_switches(api: Ints, cell: Floats, switches: Ints, is_open: Flags, row: Floats, column: int) -> None:
    """Read the switches' states and then their settings, from that column on, and update `is_open`."""
    for i in range(len(switches)):
        _get(api[_GET_LINK], api[_PROJECT], switches[i], codes.STATE, cell.ctypes.data)
        row[column + i] = cell[0]
        is_open[switches[i]] = cell[0] > STATE_CLOSED
        _get(api[_GET_LINK], api[_PROJECT], switches[i], codes.SETTING, cell.ctypes.data)
        row[column + len(switches) + i] = cell[0]


@inlined
def _read_flows_and_demands(
    api: Ints, cell: Floats, flow_unit: float, links: int, row: Floats, column: int
) -> None:
    """Read the flows and then the demands, from that column on, as far as the row has room."""
    for link in range(min(links, len(row) - column)):
        _get(api[_GET_LINK], api[_PROJECT], link, codes.FLOW, cell.ctypes.data)
        row[column + link] = cell[0] * flow_unit
    for node in range(len(row) - column - links):
        _get(api[_GET_NODE], api[_PROJECT], node, codes.DEMAND, cell.ctypes.data)
        row[column + links + node] = cell[0] * flow_unit


@compiled
def _inflow_and_room(
    api: Ints, cell: Floats, tank: int, length_unit: float, flow_unit: float
) -> tuple[float, float]:
    """A tank's net inflow, and the volume left before it is full or, if it drains, empty."""
    get_node = api[_GET_NODE]
    project = api[_PROJECT]
    address = cell.ctypes.data
    _get(get_node, project, tank, codes.DEMAND, address)
    inflow = cell[0] * flow_unit
    _get(get_node, project, tank, codes.CANOVERFLOW, address)
    if inflow > 0 and cell[0]:
        return inflow, np.inf
    _get(get_node, project, tank, codes.TANKVOLUME, address)
    volume = cell[0]
    _get(get_node, project, tank, codes.MAXVOLUME if inflow > 0 else codes.MINVOLUME, address)
    return inflow, max((cell[0] - volume) * np.sign(inflow), 0.0) * length_unit**3


@compiled
def _check_balance(inflow: float, room: float, time: int, step: int, errors: Floats) -> None:
    """Record the water that a tank gives while empty or takes while full, which EPANET may allow."""
    flow = abs(inflow)
    if step <= 0:  # the last step lasts no time, yet its pressures count
        excess = flow if room < _INSTANT * flow else 0.0
    else:
        excess = flow * step - room if flow * (step - _ROUNDING) > room else 0.0
    if flow > _TRICKLE and excess > 0:
        if errors[GIVEN] + errors[TAKEN] == 0:
            errors[FIRST_TIME] = time
        errors[TAKEN if inflow > 0 else GIVEN] += excess
