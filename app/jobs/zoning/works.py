"""The schedule of works: works.csv and stations.csv."""

from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.optimizers.zoning.works.stations import Station
from headworks.simulators.epanet.valves import Valve
from headworks.simulators.units import Dimension, clock

from ..columns import in_units
from .appraisal import AppraisedZoning
from .tables import metered_zone

_PREPARATION = 0  # the stage in which no flow changes yet

Task = tuple[str, str, str, str]  # an action, its element, the zone, and what there is to know


def works_table(appraised: AppraisedZoning) -> pd.DataFrame:
    """The works are in order. `holds` tells whether the network keeps every limit after that stage."""
    verified = appraised.verified
    rows = [(_PREPARATION, *task, True) for task in _preparations(appraised)]
    for number, stage in enumerate(appraised.stages, start=_PREPARATION + 1):
        holds = verified.holds or number < len(appraised.stages)
        rows += [(number, *task, holds) for task in _tasks_of(stage, verified)]
    columns = ["stage", "action", "element", "zone", "detail", "holds"]
    return pd.DataFrame(rows, columns=columns).astype({"stage": int, "holds": bool})


def _preparations(appraised: AppraisedZoning) -> list[Task]:
    verified = appraised.verified
    network = verified.network
    zoning = verified.zoning
    show = network.units.show
    tasks: list[Task] = []
    for zone, name in enumerate(zoning.names, start=1):
        if verified.is_sound and len(verified.junctions_in(zone)):
            junction = verified.critical_junction(zone)
            before, after = (show(lowest[junction], "pressure") for lowest in verified.lowest_pressures)
            detail = f"the critical junction: at its lowest {before} today, and {after} in the end"
            tasks.append(("fit logger", network.nodes[junction], name, detail))
    for link in zoning.meters:
        tasks.append(("fit meter", network.links[link], metered_zone(verified, link), _ends(verified, link)))
    for station in appraised.stations:
        valve = station.valve
        supplier = zoning.name_at(network.start[valve.link] + network.end[valve.link] - valve.outlet)
        source = f"zone {supplier}" if supplier else "the trunk"
        detail = (
            f"a valve of {show(station.size, 'diameter')} just before {network.nodes[valve.outlet]}, fed "
            f"from {source}, with its bypass left open"
        )
        tasks.append(("build station", network.links[valve.link], zoning.name_at(valve.outlet), detail))
    return tasks


def _tasks_of(stage: Plan, verified: VerifiedZoning) -> list[Task]:
    network = verified.network
    zoning = verified.zoning
    tasks: list[Task] = []
    for link in stage.closed:
        zones = dict.fromkeys(zoning.name_at(ends[link]) for ends in (network.start, network.end))
        tasks.append(("close", network.links[link], " and ".join(filter(None, zones)), _ends(verified, link)))
    for valve in stage.valves:
        detail = setting_in_words(verified, valve) + "; shut its bypass" * bool(network.is_pipe[valve.link])
        tasks.append(("set valve", network.links[valve.link], zoning.name_at(valve.outlet), detail))
    return tasks


def _ends(verified: VerifiedZoning, link: int) -> str:
    network = verified.network
    return f"between {network.nodes[network.start[link]]} and {network.nodes[network.end[link]]}"


def setting_in_words(verified: VerifiedZoning, valve: Valve) -> str:
    show = verified.network.units.show
    text = f"to {show(valve.day, 'pressure')}"
    if (night := verified.problem.night) and valve.night != valve.day:
        text += f", and to {show(valve.night, 'pressure')} from {clock(night.start)} to {clock(night.end)}"
    return text


def stations_table(appraised: AppraisedZoning) -> pd.DataFrame:
    verified = appraised.verified
    network = verified.network
    stations = appraised.stations
    links = [station.valve.link for station in stations]
    figures: dict[tuple[str, Dimension], Any] = {
        ("pipe_diameter", "diameter"): network.diameter[links],
        ("valve_size", "diameter"): [station.size for station in stations],
        ("least_flow", "flow"): [station.least_flow for station in stations],
        ("mean_flow", "flow"): [station.mean_flow for station in stations],
        ("peak_flow", "flow"): [station.peak_flow for station in stations],
        ("emergency_flow", "flow"): [station.emergency_flow for station in stations],
        ("highest_inlet_pressure", "pressure"): [station.highest_inlet_pressure for station in stations],
    }
    text = {
        "link": [network.links[link] for link in links],
        "zone": [verified.zoning.name_at(station.valve.outlet) for station in stations],
        "role": ["standby" if station.is_standby else "duty" for station in stations],
    }
    table = pd.DataFrame({name: np.array(values, object) for name, values in text.items()})
    remarks = np.array([_remark(station, verified) for station in stations], object)
    return table.assign(**in_units(figures, network.units), remark=remarks)


def _remark(station: Station, verified: VerifiedZoning) -> str:
    loss = verified.network.units.show(station.unmodelled_loss, "pressure")
    remarks = {
        "never opens in any run: see whether a closure would do": station.never_opens,
        "takes no head off on an ordinary day: see whether a check valve would do": not (
            station.regulates or station.is_standby
        ),
        f"wide open at times, when a real valve loses {loss} more than the model's": station.unmodelled_loss,
        "may hunt at its least flow: fit a small valve beside it": station.hunts,
        "may cavitate: ask for a trim against that, or two valves in a row": station.may_cavitate,
    }
    return "; ".join(remark for remark, applies in remarks.items() if applies)
