# Written by `python bootstrap.py generate` from each job's study.py and tools/templates. Do not edit.
"""The public functions whose options are study keys."""

import threading
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from headworks.optimizers.algorithms.generations import AskAndTell

from .api import Progress, run_custom_problem, run_job_function, run_study_file
from .jobs.custom.build import Problem
from .result import Result

FilePath = str | PathLike[str]
Names = str | Sequence[str]
Quantity = str | float
Table = FilePath | pd.DataFrame


def size(
    model: Any,
    *,
    catalog: Table | None = None,
    select: Names | None = None,
    optional: bool | None = None,
    actions: Names | None = None,
    pipes: Sequence[Mapping[str, Any]] | None = None,
    min_pressure: Quantity | None = None,
    dry_pressure: Quantity | None = None,
    max_pressure: Quantity | None = None,
    min_velocity: Quantity | None = None,
    max_velocity: Quantity | None = None,
    max_headloss: Quantity | None = None,
    max_tank_drop: Quantity | None = None,
    settle_tanks: bool | None = None,
    fire_flow: Quantity | Mapping[str, Quantity] | None = None,
    fire_table: Table | None = None,
    fire_pressure: Quantity | None = None,
    outages: bool | None = None,
    outage_pressure: Quantity | None = None,
    nodes: Table | None = None,
    links: Table | None = None,
    apply_to: str | None = None,
    exempt: Names | None = None,
    no_worse_than_today: bool | None = None,
    allow_worse: Names | None = None,
    cases: Sequence[Mapping[str, Any]] | None = None,
    taper: bool | None = None,
    uniform_runs: bool | None = None,
    max_sizes: int | None = None,
    min_diameter: Quantity | None = None,
    energy: Mapping[str, Any] | None = None,
    pump: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    demand_cv: float | None = None,
    min_pressure_cv: float | None = None,
    roughness_cv: float | None = None,
    demand_distribution: str | None = None,
    demand_correlation: float | None = None,
    check_samples: int | None = None,
    samples: int | None = None,
    sweep: bool | None = None,
    sweep_confidence: Sequence[float] | None = None,
    sweep_spread: Sequence[float] | None = None,
    trade_off: str | None = None,
    price_requirements: bool | None = None,
    encoding: str | None = None,
    crs: str | int | None = None,
    duration: Quantity | None = None,
    local_loss: float | None = None,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    seed: int | None = None,
    time_limit: Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | AskAndTell | None = None,
    parameters: Mapping[str, float] | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    stop: threading.Event | None = None,
    progress: Progress = False,
) -> Result:
    """Size the pipes of an EPANET model at least cost.

    `catalog`, `select`, `optional` and `actions` describe one group of pipes; `pipes` gives several.

    The options are the keys of a study file. Nothing is written unless `out` is given.

    Args:
        model: The path of an .inp file, or a WNTR WaterNetworkModel.
        catalog: A table of sizes and prices. Default: illustrative.
        select: The pipes to size, by ID or pattern. The others stay as they are, unless another group has
            them. Default: *.
        optional: The selected pipes may stay unbuilt. Such a pipe is closed, at no cost.
        actions: What may be done to a pipe. Any of `keep`, `replace`, `parallel` and `reline`. Replace alone
            prices every pipe as new. For pipes that are in the ground, allow keep too, which is free.
            Default: replace.
        pipes: A group of pipes to size. Of several groups, a pipe belongs to the first that matches. A list
            of dicts with the keys catalog, select, optional, same_size and actions.
        min_pressure: Least pressure. It is needed, unless `nodes` gives some.
        dry_pressure: Least pressure at the junctions that draw no water and have no other minimum. Default:
            from today's.
        max_pressure: Greatest pressure. It binds junctions with an inflow too.
        min_velocity: Least velocity in the pipes that are sized.
        max_velocity: Greatest velocity in any pipe.
        max_headloss: Greatest head loss per length in the pipes that are sized.
        max_tank_drop: How far a tank may end below its first level. Default: from today's run.
        settle_tanks: The limits must also hold while the run repeats, until the tanks have settled. Default:
            with `[energy]`.
        fire_flow: A fire of this flow at each junction that has a least pressure, one at a time. Or a flow
            for each of some junctions, by ID or pattern.
        fire_table: A table of fire flows by junction, one at a time. Its rows come before `fire_flow`.
        fire_pressure: Least pressure during those fires. Default: at most 14 m or 20 psi.
        outages: Each pipe is out of service in turn, at the peak of demand. Junctions that this parts from
            every source go without water.
        outage_pressure: Least pressure during those outages. Default: at most 14 m or 20 psi.
        nodes: A table of single junctions' limits.
        links: A table of single pipes' limits.
        apply_to: Whether pressure limits bind the junctions that draw water, or all. Give `demand` or `all`.
            Default: demand.
        exempt: Junctions with no pressure limits, by ID or pattern.
        no_worse_than_today: Whatever breaks a limit today, in any case, need only get no worse. Without this,
            the design must mend it.
        allow_worse: The parts of today's service that a design need not keep. Their names, or "all".
        cases: Further loading cases, in each of which the limits must also hold. A list of dicts with the
            keys name, demand_factor, fire_flow, fire_table, closed, allow_isolation, one_at_a_time, start,
            duration, min_pressure, max_velocity and exempt.
        taper: At the peak of demand, no pipe leaves a junction wider than the widest that feeds it.
        uniform_runs: Two pipes that meet with no third link have one size.
        max_sizes: Different diameters at most.
        min_diameter: The least diameter.
        energy: The cost includes the present value of what the model's pumps use. A dict with the keys price,
            interest_rate and years.
        pump: A pump at the source, whose head is chosen with the sizes for the least yearly cost. A dict with
            the keys energy_price, interest_rate, years, repair_rate, energy_factor, efficiency,
            pressure_rating, cost_confidence, rating_confidence and write_as.
        confidence: Probability with which all limits must hold together.
        demand_cv: Standard deviation of demands, as a share of the mean.
        min_pressure_cv: Standard deviation of the least pressures, as a share.
        roughness_cv: Standard deviation of roughness, which only worsens, as a share.
        demand_distribution: The distribution of each demand. Give `normal`, `lognormal` or `uniform`.
            Default: normal.
        demand_correlation: The correlation between any two junctions' normal scores. Default: 0.0.
        check_samples: Samples to run in each certification. Default: suited to the model.
        samples: Samples of the search. At least 10 / (1 - confidence). Default: suited to the model.
        sweep: Also solve for a range of confidences and spreads, as a table and a plot.
        sweep_confidence: The confidences of the sweep. Default: 0.8, 0.85, 0.9, 0.95.
        sweep_spread: The spreads of the sweep. Default: 0.0, 0.05, 0.1.
        trade_off: Find the front of cost against this second objective. Give `network_resilience` or
            `reliability`.
        price_requirements: Also find what fires, outages, each rule and today's service add to the bare least
            cost.
        encoding: The encoding of the model and the tables. Default: guessed.
        crs: The reference system of the model's coordinates. It puts design.geojson in its place in a GIS.
            Default: none.
        duration: Simulate this long. The model's file is not changed. 0 is one time step. Default: the
            model's; for one time step that misses the peak of its patterns, their cycle.
        local_loss: Friction is multiplied by one plus this. Default: 0.0.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        seed: Seed of the random numbers. Default: 0.
        time_limit: Stop after this long. Seconds, or a time with a unit. There is none if only
            `max_simulations` is given. Default: suited to the model.
        max_simulations: Stop after this many engine runs. Checks are included.
        workers: Processes. Default: one per core, up to 4.
        method: The search method. See methods in docs/methods.md. Default: the job's own.
        parameters: Parameters of the method, by name. See the table of parameters in docs/methods.md.
            Default: the method's own.
        resume: Go on from the checkpoint in the output folder, or else in this study's newest.
        scheduler: Run on the workers of this Dask scheduler. Its address, or from Python a `Client`.
        stop: Set this event, from any thread, to end the search and get its best design, verified.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_job_function("size", **locals())


def check(
    model: Any,
    *,
    min_pressure: Quantity | None = None,
    dry_pressure: Quantity | None = None,
    max_pressure: Quantity | None = None,
    min_velocity: Quantity | None = None,
    max_velocity: Quantity | None = None,
    max_headloss: Quantity | None = None,
    max_tank_drop: Quantity | None = None,
    settle_tanks: bool | None = None,
    fire_flow: Quantity | Mapping[str, Quantity] | None = None,
    fire_table: Table | None = None,
    fire_pressure: Quantity | None = None,
    outages: bool | None = None,
    outage_pressure: Quantity | None = None,
    nodes: Table | None = None,
    links: Table | None = None,
    apply_to: str | None = None,
    exempt: Names | None = None,
    cases: Sequence[Mapping[str, Any]] | None = None,
    confidence: float | None = None,
    demand_cv: float | None = None,
    min_pressure_cv: float | None = None,
    roughness_cv: float | None = None,
    demand_distribution: str | None = None,
    demand_correlation: float | None = None,
    check_samples: int | None = None,
    encoding: str | None = None,
    crs: str | int | None = None,
    duration: Quantity | None = None,
    local_loss: float | None = None,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    seed: int | None = None,
    progress: Progress = False,
) -> Result:
    """Check an EPANET model's own sizes against limits, and measure its reliability.

    The result's objective is the reliability.

    The options are the keys of a study file. Nothing is written unless `out` is given.

    Args:
        model: The path of an .inp file, or a WNTR WaterNetworkModel.
        min_pressure: Least pressure. It is needed, unless `nodes` gives some.
        dry_pressure: Least pressure at the junctions that draw no water and have no other minimum. Default:
            from today's.
        max_pressure: Greatest pressure. It binds junctions with an inflow too.
        min_velocity: Least velocity in the pipes that are sized.
        max_velocity: Greatest velocity in any pipe.
        max_headloss: Greatest head loss per length in the pipes that are sized.
        max_tank_drop: How far a tank may end below its first level. Default: from today's run.
        settle_tanks: The limits must also hold while the run repeats, until the tanks have settled. Default:
            with `[energy]`.
        fire_flow: A fire of this flow at each junction that has a least pressure, one at a time. Or a flow
            for each of some junctions, by ID or pattern.
        fire_table: A table of fire flows by junction, one at a time. Its rows come before `fire_flow`.
        fire_pressure: Least pressure during those fires. Default: at most 14 m or 20 psi.
        outages: Each pipe is out of service in turn, at the peak of demand. Junctions that this parts from
            every source go without water.
        outage_pressure: Least pressure during those outages. Default: at most 14 m or 20 psi.
        nodes: A table of single junctions' limits.
        links: A table of single pipes' limits.
        apply_to: Whether pressure limits bind the junctions that draw water, or all. Give `demand` or `all`.
            Default: demand.
        exempt: Junctions with no pressure limits, by ID or pattern.
        cases: Further loading cases, in each of which the limits must also hold. A list of dicts with the
            keys name, demand_factor, fire_flow, fire_table, closed, allow_isolation, one_at_a_time, start,
            duration, min_pressure, max_velocity and exempt.
        confidence: Probability with which all limits must hold together.
        demand_cv: Standard deviation of demands, as a share of the mean.
        min_pressure_cv: Standard deviation of the least pressures, as a share.
        roughness_cv: Standard deviation of roughness, which only worsens, as a share.
        demand_distribution: The distribution of each demand. Give `normal`, `lognormal` or `uniform`.
            Default: normal.
        demand_correlation: The correlation between any two junctions' normal scores. Default: 0.0.
        check_samples: Samples to run in each certification. Default: suited to the model.
        encoding: The encoding of the model and the tables. Default: guessed.
        crs: The reference system of the model's coordinates. It puts design.geojson in its place in a GIS.
            Default: none.
        duration: Simulate this long. The model's file is not changed. 0 is one time step. Default: the
            model's; for one time step that misses the peak of its patterns, their cycle.
        local_loss: Friction is multiplied by one plus this. Default: 0.0.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        seed: Seed of the random numbers. Default: 0.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_job_function("check", **locals())


def storage(
    model: FilePath,
    *,
    max_units: int | None = None,
    kinds: Names | None = None,
    candidates: Names | None = None,
    volume: Sequence[Quantity] | None = None,
    volume_step: Quantity | None = None,
    max_area: Quantity | None = None,
    max_depth: Quantity | None = None,
    min_depth: Quantity | None = None,
    orifice: Sequence[Quantity] | None = None,
    orifice_sizes: Sequence[Quantity] | None = None,
    resize: Names | None = None,
    only_enlarge: bool | None = None,
    sites: Table | None = None,
    discharge_coefficient: float | None = None,
    conduits: Mapping[str, Any] | None = None,
    orifices: Mapping[str, Any] | None = None,
    flood_weight: float | None = None,
    cost_coefficient: float | None = None,
    cost_exponent: float | None = None,
    fixed_cost: float | None = None,
    spill_outfalls: Names | None = None,
    spill_weight: float | None = None,
    combine: str | None = None,
    trade_off: str | None = None,
    sweep: bool | None = None,
    sweep_weight: Sequence[float] | None = None,
    sweep_count: Sequence[int] | None = None,
    max_total_flood: Quantity | None = None,
    max_node_flood: Quantity | Mapping[str, Quantity] | None = None,
    max_outflow: Quantity | Mapping[str, Quantity] | None = None,
    max_outfall_volume: Quantity | Mapping[str, Quantity] | None = None,
    min_freeboard: Quantity | Mapping[str, Quantity] | None = None,
    max_drain_time: Quantity | None = None,
    allow_worse: Names | None = None,
    storms: Sequence[Mapping[str, Any]] | None = None,
    encoding: str | None = None,
    crs: str | int | None = None,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    seed: int | None = None,
    time_limit: Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | AskAndTell | None = None,
    parameters: Mapping[str, float] | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    stop: threading.Event | None = None,
    progress: Progress = False,
) -> Result:
    """Site and size storage tanks and larger pipes in a SWMM model, against flooding.

    The options are the keys of a study file. Nothing is written unless `out` is given.

    Args:
        model: The path of an .inp file.
        max_units: New tanks at most. Default: 5. In a study file it is units.max_count.
        kinds: The kinds of new tank to choose from. Any of `in-line` and `off-line`. One off line fills over
            a side weir, and needs dynamic wave. Default: in-line.
        candidates: Junctions that may take a tank, by ID or pattern. Each needs a depth and an outgoing link.
            Default: all, or only those in `sites`.
        volume: The least and the greatest volume of a tank. They bind resized storage too. Default: from
            today's flooding.
        volume_step: Volumes are multiples of this.
        max_area: The greatest footprint of a tank. A storage node that is larger today may stay so.
        max_depth: The greatest depth of a new tank, from the rim down. Default: that of its junction.
        min_depth: The least depth of a new tank. A shallower junction gets none. Default: 0.75 m, or
            `max_depth` if less.
        orifice: The least and the greatest diameter of an orifice. Not every tank has one. Default: from 0.1
            m.
        orifice_sizes: The standard diameters that an orifice may have. Default: any.
        resize: Existing storage nodes whose plan area may change, by ID or pattern. Default: those that flood
            may grow.
        only_enlarge: Existing storage nodes never shrink, and only the volume added is priced. `volume` and
            `volume_step` then bind what is added.
        sites: A table of sites with their own ranges and prices.
        discharge_coefficient: The discharge coefficient of the orifices. Default: 0.65.
        conduits: Round conduits may be relaid at a larger size, at its price. A dict with the keys catalog,
            select and min_cover.
        orifices: The model's own orifices may get another diameter or, if rectangular, another height. A dict
            with the keys select, sizes and cost.
        flood_weight: What a cubic metre of flooding counts. Default: 5 m3 of storage.
        cost_coefficient: The price of a cubic metre of a tank. With a `cost_exponent`, it holds for a tank of
            1 m3. Default: 1.0.
        cost_exponent: The power of a tank's volume in its cost. Default: 1.0.
        fixed_cost: The cost of each site that is built or resized. Default: 0.0.
        spill_outfalls: Outfalls whose water counts in the objective, such as a combined sewer's overflows.
        spill_weight: What a cubic metre counts at those outfalls. Default: `flood_weight`.
        combine: Whether several storms count by their weighted sum, or by the worst. Give `weighted` or
            `worst`. Default: weighted.
        trade_off: Find the front of cost against this second objective. Give `flooding`.
        sweep: Also solve for a range of weights and numbers of tanks, as a table and a plot.
        sweep_weight: The flood weights of the sweep. Default: 1, 2, 5, 10, 100.
        sweep_count: The numbers of tanks of the sweep. Default: 2, 5, 10, 15.
        max_total_flood: Greatest flooding in all.
        max_node_flood: Greatest flooding at any node. Or `"today"`, for no more than today; or a table of
            either by ID or pattern. A tank's nodes count as one.
        max_outflow: Greatest flow at any outfall. Or `"today"`, for no more than today; or a table of either
            by ID or pattern.
        max_outfall_volume: Greatest volume at any outfall. Or `"today"`, for no more than today; or a table
            of either by ID or pattern.
        min_freeboard: Least height of the rim above the water. A table by ID or pattern, or one for all
            nodes.
        max_drain_time: Longest that a tank may take to drain.
        allow_worse: The parts of today's service that a design need not keep. Their names, or "all".
        storms: The storms to design for. With none, the model's own rain is the one storm. A list of dicts
            with the keys name, weight, return_period, rain_factor, chicago, idf and hyetograph.
        encoding: The encoding of the model and the tables. Default: guessed.
        crs: The reference system of the model's coordinates. It puts design.geojson in its place in a GIS.
            Default: none.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        seed: Seed of the random numbers. Default: 0.
        time_limit: Stop after this long. Seconds, or a time with a unit. There is none if only
            `max_simulations` is given. Default: suited to the model.
        max_simulations: Stop after this many engine runs. Checks are included.
        workers: Processes. Default: one per core, up to 4.
        method: The search method. See methods in docs/methods.md. Default: the job's own.
        parameters: Parameters of the method, by name. See the table of parameters in docs/methods.md.
            Default: the method's own.
        resume: Go on from the checkpoint in the output folder, or else in this study's newest.
        scheduler: Run on the workers of this Dask scheduler. Its address, or from Python a `Client`.
        stop: Set this event, from any thread, to end the search and get its best design, verified.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_job_function("storage", **locals())


def zone(
    model: Any,
    *,
    night: Sequence[str] | None = None,
    valve_loss: float | None = None,
    min_inlets: int | None = None,
    min_demand: Quantity | None = None,
    max_demand: Quantity | None = None,
    max_zones: int | None = None,
    min_nodes: int | None = None,
    max_nodes: int | None = None,
    series: bool | None = None,
    retune: bool | None = None,
    valves: Table | None = None,
    keep_open: Names | None = None,
    trunk_diameter: Quantity | None = None,
    together: Sequence[Sequence[str]] | None = None,
    apart: Sequence[Sequence[str]] | None = None,
    min_pressure: Quantity | None = None,
    dry_pressure: Quantity | None = None,
    max_velocity: Quantity | None = None,
    fire_flow: Quantity | Mapping[str, Quantity] | None = None,
    fire_table: Table | None = None,
    fire_pressure: Quantity | None = None,
    outage_pressure: Quantity | None = None,
    max_age_rise: Quantity | None = None,
    allow_worse: Names | None = None,
    leakage_source: str | None = None,
    leakage_share: float | None = None,
    leakage_exponent: float | None = None,
    economics: Mapping[str, float] | None = None,
    trade_off: str | None = None,
    encoding: str | None = None,
    crs: str | int | None = None,
    duration: Quantity | None = None,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    seed: int | None = None,
    time_limit: Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | AskAndTell | None = None,
    parameters: Mapping[str, float] | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    stop: threading.Event | None = None,
    progress: Progress = False,
) -> Result:
    """Cut an EPANET model into pressure zones, to save leakage.

    The result's objective is the net yearly benefit, which is made as great as it can be.

    The options are the keys of a study file. Nothing is written unless `out` is given.

    Args:
        model: The path of an .inp file, or a WNTR WaterNetworkModel.
        night: Two clock times, between which valves have a second setting.
        valve_loss: The loss coefficient of a new valve that is wide open. At its pipe's diameter. The default
            is a globe valve's. Default: 6.
        min_inlets: Inlets of a zone at least. With two or more, it must survive the loss of any one. Default:
            1.
        min_demand: A zone's mean demand at least.
        max_demand: A zone's mean demand at most.
        max_zones: Zones at most. Default: 7. In a study file it is zones.max_count.
        min_nodes: Junctions in a zone at least. Default: up to 10.
        max_nodes: Junctions in a zone at most.
        series: A zone may be fed through another.
        retune: The existing reducing valves may be set anew. Only those with a fixed setting.
        valves: A table of the only pipes that may be closed, unless `new_valve_cost` is given.
        keep_open: Pipes that may not be closed.
        trunk_diameter: Pipes at least this wide stay on the trunk.
        together: Lists of junctions that must share a zone, or the trunk.
        apart: Lists of junctions of which no two may share a zone.
        min_pressure: Least pressure. Required.
        dry_pressure: Least pressure at the junctions that draw no water and have no other minimum. Default:
            from today's.
        max_velocity: Greatest velocity in any pipe.
        fire_flow: A fire of this flow at each junction that draws water, one at a time. Or flows by ID or
            pattern. One that fails today is held to no worse.
        fire_table: A table of fire flows by junction, one at a time. Its rows come before `fire_flow`.
        fire_pressure: Least pressure during a fire. Default: at most 14 m or 20 psi.
        outage_pressure: Least pressure while an inlet is lost, under `min_inlets`. Default: at most 14 m or
            20 psi.
        max_age_rise: The most by which the water may get older, at any junction that draws it.
        allow_worse: The parts of today's service that a design need not keep. Their names, or "all".
        leakage_source: Whether leakage is spread by pipe length, or is that of the model's own emitters and
            cracks. Give `length` or `model`. Default: length. In a study file it is leakage.source.
        leakage_share: Today's leakage as a share of demand. Default: 0.25. In a study file it is
            leakage.share.
        leakage_exponent: Leakage grows with this power of pressure. Default: 1.18. In a study file it is
            leakage.exponent.
        economics: The prices of water and of the works. A dict with the keys water_cost_per_m3, station_cost,
            station_cost_per_year, closure_cost, new_valve_cost, interest_rate and years.
        trade_off: Find the front of cost against this second objective. Give `leakage`.
        encoding: The encoding of the model and the tables. Default: guessed.
        crs: The reference system of the model's coordinates. It puts design.geojson in its place in a GIS.
            Default: none.
        duration: Simulate this long. The model's file is not changed. 0 is one time step. Default: the
            model's; for one time step that misses the peak of its patterns, their cycle.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        seed: Seed of the random numbers. Default: 0.
        time_limit: Stop after this long. Seconds, or a time with a unit. There is none if only
            `max_simulations` is given. Default: suited to the model.
        max_simulations: Stop after this many engine runs. Checks are included.
        workers: Processes. Default: one per core, up to 4.
        method: The search method. See methods in docs/methods.md. Default: the job's own.
        parameters: Parameters of the method, by name. See the table of parameters in docs/methods.md.
            Default: the method's own.
        resume: Go on from the checkpoint in the output folder, or else in this study's newest.
        scheduler: Run on the workers of this Dask scheduler. Its address, or from Python a `Client`.
        stop: Set this event, from any thread, to end the search and get its best design, verified.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_job_function("zone", **locals())


def validate(
    model: Any,
    *,
    night: Sequence[str] | None = None,
    valve_loss: float | None = None,
    min_inlets: int | None = None,
    min_demand: Quantity | None = None,
    max_demand: Quantity | None = None,
    zones: Table,
    boundary: Table | None = None,
    valves: Table | None = None,
    min_pressure: Quantity | None = None,
    dry_pressure: Quantity | None = None,
    max_velocity: Quantity | None = None,
    fire_flow: Quantity | Mapping[str, Quantity] | None = None,
    fire_table: Table | None = None,
    fire_pressure: Quantity | None = None,
    outage_pressure: Quantity | None = None,
    max_age_rise: Quantity | None = None,
    allow_worse: Names | None = None,
    max_reversals: int | None = None,
    leakage_source: str | None = None,
    leakage_share: float | None = None,
    leakage_exponent: float | None = None,
    economics: Mapping[str, float] | None = None,
    encoding: str | None = None,
    crs: str | int | None = None,
    duration: Quantity | None = None,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    progress: Progress = False,
) -> Result:
    """Build zones into an EPANET model, and judge them.

    The options are the keys of a study file. Nothing is written unless `out` is given.

    Args:
        model: The path of an .inp file, or a WNTR WaterNetworkModel.
        night: Two clock times, between which valves have a second setting.
        valve_loss: The loss coefficient of a new valve that is wide open. At its pipe's diameter. The default
            is a globe valve's. Default: 6.
        min_inlets: Inlets of a zone at least. With two or more, it must survive the loss of any one. Default:
            1.
        min_demand: A zone's mean demand at least.
        max_demand: A zone's mean demand at most.
        zones: A table with the columns node and zone, or polygons in GeoJSON. See your own zones in
            docs/zones.md. Required. In a study file it is zones.zone_table.
        boundary: A table with the columns link, action (close, meter or prv) and setting_m. Default:
            inferred.
        valves: A table of the only pipes that may be closed, unless `new_valve_cost` is given.
        min_pressure: Least pressure. Required.
        dry_pressure: Least pressure at the junctions that draw no water and have no other minimum. Default:
            from today's.
        max_velocity: Greatest velocity in any pipe.
        fire_flow: A fire of this flow at each junction that draws water, one at a time. Or flows by ID or
            pattern. One that fails today is held to no worse.
        fire_table: A table of fire flows by junction, one at a time. Its rows come before `fire_flow`.
        fire_pressure: Least pressure during a fire. Default: at most 14 m or 20 psi.
        outage_pressure: Least pressure while an inlet is lost, under `min_inlets`. Default: at most 14 m or
            20 psi.
        max_age_rise: The most by which the water may get older, at any junction that draws it.
        allow_worse: The parts of today's service that a design need not keep. Their names, or "all".
        max_reversals: Fail if more pipes reverse their flow.
        leakage_source: Whether leakage is spread by pipe length, or is that of the model's own emitters and
            cracks. Give `length` or `model`. Default: length. In a study file it is leakage.source.
        leakage_share: Today's leakage as a share of demand. Default: 0.25. In a study file it is
            leakage.share.
        leakage_exponent: Leakage grows with this power of pressure. Default: 1.18. In a study file it is
            leakage.exponent.
        economics: The prices of water and of the works. A dict with the keys water_cost_per_m3, station_cost,
            station_cost_per_year, closure_cost, new_valve_cost, interest_rate and years.
        encoding: The encoding of the model and the tables. Default: guessed.
        crs: The reference system of the model's coordinates. It puts design.geojson in its place in a GIS.
            Default: none.
        duration: Simulate this long. The model's file is not changed. 0 is one time step. Default: the
            model's; for one time step that misses the peak of its patterns, their cycle.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_job_function("validate", **locals())


def schedule(
    model: Any,
    *,
    select: Names | None = None,
    slot: Quantity | None = None,
    max_starts: int | None = None,
    min_on: Quantity | None = None,
    min_off: Quantity | None = None,
    speeds: Mapping[str, Sequence[float]] | None = None,
    triggers: bool | None = None,
    tanks: Mapping[str, str] | None = None,
    recheck: bool | None = None,
    tariff: Table | None = None,
    first_day: str | None = None,
    price: float | None = None,
    demand_charge: float | None = None,
    carbon: float | None = None,
    min_pressure: Quantity | None = None,
    dry_pressure: Quantity | None = None,
    max_pressure: Quantity | None = None,
    max_velocity: Quantity | None = None,
    reserve: Quantity | Mapping[str, Quantity] | None = None,
    max_tank_drop: Quantity | Mapping[str, Quantity] | None = None,
    tanks_may_fill: bool | None = None,
    nodes: Table | None = None,
    links: Table | None = None,
    apply_to: str | None = None,
    exempt: Names | None = None,
    no_worse_than_today: bool | None = None,
    allow_worse: Names | None = None,
    encoding: str | None = None,
    crs: str | int | None = None,
    duration: Quantity | None = None,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    seed: int | None = None,
    time_limit: Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | AskAndTell | None = None,
    parameters: Mapping[str, float] | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    stop: threading.Event | None = None,
    progress: Progress = False,
) -> Result:
    """Schedule the pumps of an EPANET model for the least energy bill.

    The result's objective is the bill of the whole run.

    The options are the keys of a study file. Nothing is written unless `out` is given.

    Args:
        model: The path of an .inp file, or a WNTR WaterNetworkModel.
        select: The pumps to schedule, by ID or pattern. The others run as they do today. Default: *.
        slot: Pumps switch only at multiples of this. Whole minutes. Default: 15 min.
        max_starts: Starts of each pump in the whole run, at most. They are counted round the clock. Default:
            3 for each day.
        min_on: The least time for which a pump runs.
        min_off: The least time for which a pump rests.
        speeds: The relative speeds that variable-speed pumps may run at, by ID or pattern. Any other pump
            runs at the highest speed that it has today.
        triggers: Switch by tank levels, set for each tariff period, and not by the clock. See trigger levels
            in docs/schedule.md.
        tanks: With `triggers`, the tank that each pump follows.
        recheck: The limits must also hold at a hydraulic step of one minute. Default: True.
        tariff: A table of prices and demand charges, by time of day and day of the week. See the tariff in
            docs/schedule.md. Default: the model's prices.
        first_day: The day of the week on which the run begins, for a tariff that differs by day. Default:
            Monday.
        price: One price of a kWh, for all hours and pumps.
        demand_charge: The price of each kW of the run's peak, at any hour. Of a monthly charge, give the
            run's share. The tariff may add charges for some hours. Default: the model's.
        carbon: The kg of CO2 in a kWh, to report emissions. The tariff may give it by the hour.
        min_pressure: Least pressure. It is needed, unless `nodes` gives some.
        dry_pressure: Least pressure at the junctions that draw no water and have no other minimum. Default:
            from today's.
        max_pressure: Greatest pressure. It binds junctions with an inflow too.
        max_velocity: Greatest velocity in any pipe.
        reserve: The level that tanks keep at all times, or a share of their range. One for all, or by ID or
            pattern. Default: a quarter, or today's lowest level if that is less.
        max_tank_drop: How far a tank may end below its first level. Given as `reserve` is. Default: 0.
        tanks_may_fill: Whether a tank may stand full, with its inlet shut. Default: True.
        nodes: A table of single junctions' limits.
        links: A table of single pipes' limits.
        apply_to: Whether pressure limits bind the junctions that draw water, or all. Give `demand` or `all`.
            Default: demand.
        exempt: Junctions with no pressure limits, by ID or pattern.
        no_worse_than_today: A pressure or velocity that breaks its limit today need only get no worse.
        allow_worse: The parts of today's service that a design need not keep. Their names, or "all".
        encoding: The encoding of the model and the tables. Default: guessed.
        crs: The reference system of the model's coordinates. It puts design.geojson in its place in a GIS.
            Default: none.
        duration: Simulate this long. The model's file is not changed. 0 is one time step. Default: the
            model's; for one time step that misses the peak of its patterns, their cycle.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        seed: Seed of the random numbers. Default: 0.
        time_limit: Stop after this long. Seconds, or a time with a unit. There is none if only
            `max_simulations` is given. Default: suited to the model.
        max_simulations: Stop after this many engine runs. Checks are included.
        workers: Processes. Default: one per core, up to 4.
        method: The search method. See methods in docs/methods.md. Default: the job's own.
        parameters: Parameters of the method, by name. See the table of parameters in docs/methods.md.
            Default: the method's own.
        resume: Go on from the checkpoint in the output folder, or else in this study's newest.
        scheduler: Run on the workers of this Dask scheduler. Its address, or from Python a `Client`.
        stop: Set this event, from any thread, to end the search and get its best design, verified.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_job_function("schedule", **locals())


def run(
    study: FilePath,
    *,
    allow_worse: Names | None = None,
    encoding: str | None = None,
    crs: str | int | None = None,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    seed: int | None = None,
    time_limit: Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | AskAndTell | None = None,
    parameters: Mapping[str, float] | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    stop: threading.Event | None = None,
    progress: Progress = False,
) -> Result:
    """Run a study file. An option given here wins over the same key in the file.

    `parameters` wins name by name, and leaves the file's other parameters standing.

    Args:
        study: The path of the study file.
        allow_worse: The parts of today's service that a design need not keep. Their names, or "all".
        encoding: The encoding of the model and the tables. Default: guessed.
        crs: The reference system of the model's coordinates. It puts design.geojson in its place in a GIS.
            Default: none.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        seed: Seed of the random numbers. Default: 0.
        time_limit: Stop after this long. Seconds, or a time with a unit. There is none if only
            `max_simulations` is given. Default: suited to the model.
        max_simulations: Stop after this many engine runs. Checks are included.
        workers: Processes. Default: one per core, up to 4.
        method: The search method. See methods in docs/methods.md. Default: the job's own.
        parameters: Parameters of the method, by name. See the table of parameters in docs/methods.md.
            Default: the method's own.
        resume: Go on from the checkpoint in the output folder, or else in this study's newest.
        scheduler: Run on the workers of this Dask scheduler. Its address, or from Python a `Client`.
        stop: Set this event, from any thread, to end the search and get its best design, verified.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_study_file(**locals())


def optimize(
    problem: Problem,
    *,
    out: FilePath | None = None,
    overwrite: bool | None = None,
    seed: int | None = None,
    time_limit: Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | AskAndTell | None = None,
    parameters: Mapping[str, float] | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    stop: threading.Event | None = None,
    progress: Progress = False,
) -> Result:
    """Solve a problem of your own. With two objectives, the result has a front.

    Args:
        problem: The model, variables, objectives and constraints.
        out: Output folder. Default: a new one here, named after the input; none from Python.
        overwrite: Let this job replace a feasible result with a failed or stopped one, or an unfinished
            search. See what is replaced in docs/outputs.md.
        seed: Seed of the random numbers. Default: 0.
        time_limit: Stop after this long. Seconds, or a time with a unit. There is none if only
            `max_simulations` is given. Default: suited to the model.
        max_simulations: Stop after this many engine runs. Checks are included.
        workers: Processes. Default: one per core, up to 4.
        method: The search method. See methods in docs/methods.md. Default: the job's own.
        parameters: Parameters of the method, by name. See the table of parameters in docs/methods.md.
            Default: the method's own.
        resume: Go on from the checkpoint in the output folder, or else in this study's newest.
        scheduler: Run on the workers of this Dask scheduler. Its address, or from Python a `Client`.
        stop: Set this event, from any thread, to end the search and get its best design, verified.
        progress: True prints notes and progress. A function is given each `Stage`, `Note` and `NewBest`.

    Returns:
        The result. Where no design meets the limits, it says so and why.

    Raises:
        InputError: For bad input.
    """
    return run_custom_problem(**locals())
