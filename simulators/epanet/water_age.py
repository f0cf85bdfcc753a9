"""How long the water at each junction has been in the network."""

import math

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import spsolve

from .. import job_clock
from ..arrays import Floats
from ..errors import HeadworksError
from ..folders import ScratchError
from ..run_count import count_runs
from ..units import DAY
from . import codes, native
from .engine import Engine
from .loading import Loading
from .model import Model
from .network import Network
from .run import Run

_STILL = 1e-7  # m3/s


def water_age(model: Model, loading: Loading, run: Run, deadline: float = math.inf) -> Floats | None:
    """The water age at each junction in seconds, or None if time ran out. `run` is of that loading."""
    if run.duration:
        return _oldest_on_the_last_day(model, loading, deadline)
    return travel_times(run.network, run.flow[0], run.demand[0])


def water_age_if_known(model: Model, loading: Loading, run: Run, deadline: float = math.inf) -> Floats | None:
    """The water age, which is also None if EPANET's analysis fails. That is no reason to end a job."""
    try:
        return water_age(model, loading, run, deadline)
    except ScratchError:
        raise
    except HeadworksError:
        return None


def _oldest_on_the_last_day(model: Model, loading: Loading, deadline: float) -> Floats | None:
    """The greatest age at each junction on the last day, by EPANET, with all water new at the start."""
    count_runs()
    oldest_hours = np.zeros(model.network.junctions)
    with Engine(model, loading) as engine:
        project = engine.project
        project.call("EN_setqualtype", codes.AGE, b"", b"", b"")
        for node in range(1, len(model.network.nodes) + 1):
            project.call("EN_setnodevalue", node, codes.INITQUAL, 0.0)
        project.call("EN_initH", codes.INITFLOW)
        project.call("EN_openQ")
        project.call("EN_initQ", codes.NOSAVE)
        api = native.api_of(project)
        step = 1
        while step > 0 and job_clock.now() < deadline:
            (now,) = project.get("EN_runH", "l")
            project.get("EN_runQ", "l")
            if now >= engine.duration - DAY:
                native.keep_highest(api, codes.QUALITY, oldest_hours)
            if 0 < engine.duration - now < model.network.hydraulic_step:  # EPANET would step past the end
                project.set_seconds(codes.HYDSTEP, engine.duration - now)
            (step,) = project.get("EN_nextH", "l")
            project.get("EN_nextQ", "l")
        project.call("EN_closeQ")
    return None if step > 0 else 3600 * oldest_hours


def travel_times(network: Network, flow: Floats, demand: Floats) -> Floats:
    """The water age in a steady flow that mixes at junctions. Tanks are sources; NaN means no water."""
    junctions = network.junctions
    upstream = np.where(flow > 0, network.start, network.end)
    downstream = np.where(flow > 0, network.end, network.start)
    arrives = (np.abs(flow) > _STILL) & (downstream < junctions)
    volume = np.pi / 4 * network.diameter**2 * network.length * network.is_pipe

    # At each junction: inflow x age = the sum over the pipes that feed it of (flow x age upstream + volume).
    inflow = np.bincount(downstream[arrives], np.abs(flow[arrives]), junctions)
    inflow += np.maximum(-demand[:junctions], 0)
    inner = arrives & (upstream < junctions)
    feeding = csc_array(
        (np.abs(flow[inner]), (downstream[inner], upstream[inner])), shape=(junctions, junctions)
    )
    balance = diags_array(inflow + _STILL**2, format="csc") - feeding
    age = spsolve(balance, np.bincount(downstream[arrives], volume[arrives], junctions))
    return np.where(inflow > _STILL, age, np.nan)
