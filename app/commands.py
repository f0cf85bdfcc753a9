# Written by `python bootstrap.py generate` from each job's study.py and tools/templates. Do not edit.
# ruff: noqa: E501
"""The commands whose flags are study keys."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .command_line import KeyFlag, flag, run_demo_command, run_job_command, run_study_file_command, with_flags

JOB_NAMES = "size, check, storage, zone, validate or schedule"

# fmt: off
Model = Annotated[Path, typer.Argument(metavar="MODEL.inp", help="The model's input file.")]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file, as `init` writes.")]
DemoName = Annotated[str, typer.Argument(metavar="[JOB]", help="size, uncertainty, storage, zone or schedule.")]
Encoding = Annotated[str | None, flag("--encoding", "NAME", "The encoding of the model and the tables, such as cp1252, gbk or big5. Default: guessed.")]

# In the order of --help.
_FLAGS = (
    KeyFlag(("storage",), "max_units", int, flag("--max-units", "N", "New tanks at most. Default: 5.")),
    KeyFlag(("storage",), "kinds", str, flag("--kinds", "LIST", "The kinds of new tank to choose from, such as in-line,off-line. Any of in-line and off-line. Default: in-line.")),
    KeyFlag(("storage",), "candidates", list[str], flag("--candidates", "ID", "Junctions that may take a tank, by ID or pattern. Repeat for more. Default: those in sites, or all.")),
    KeyFlag(("storage",), "volume", tuple[str, str], flag("--volume", "FROM TO", "The least and the greatest volume of a tank, such as '20 m3' '1500 m3'. Default: from today's flooding.")),
    KeyFlag(("storage",), "volume_step", str, flag("--volume-step", "VOLUME", "Volumes are multiples of this.")),
    KeyFlag(("storage",), "max_area", str, flag("--max-area", "AREA", "The greatest footprint of a tank.")),
    KeyFlag(("storage",), "max_depth", str, flag("--max-depth", "LENGTH", "The greatest depth of a new tank, from the rim down. Default: that of its junction.")),
    KeyFlag(("storage",), "min_depth", str, flag("--min-depth", "LENGTH", "The least depth of a new tank. Default: 0.75 m, or max_depth if less.")),
    KeyFlag(("storage",), "orifice", tuple[str, str], flag("--orifice", "FROM TO", "The least and the greatest diameter of an orifice, such as '100 mm' '1 m'. Default: from 0.1 m.")),
    KeyFlag(("storage",), "resize", list[str], flag("--resize", "ID", "Existing storage nodes whose plan area may change, by ID or pattern. Repeat for more. Default: those that flood may grow.")),
    KeyFlag(("storage",), "only_enlarge", bool, flag("--only-enlarge", None, "Existing storage nodes never shrink, and only the volume added is priced.")),
    KeyFlag(("storage",), "sites", Path, flag("--sites", "FILE", "A table of sites with their own ranges and prices.")),
    KeyFlag(("size", "storage"), "catalog", Path, flag("--catalog", "FILE", "A table of sizes and prices. Default: illustrative.")),
    KeyFlag(("size",), "select", list[str], flag("--select", "ID", "The pipes to size, by ID or pattern. Repeat for more. Default: *.")),
    KeyFlag(("size",), "optional", bool, flag("--optional", None, "The selected pipes may stay unbuilt.")),
    KeyFlag(("size",), "actions", str, flag("--actions", "LIST", "What may be done to a pipe, such as keep,replace. Any of keep, replace, parallel and reline. Default: replace.")),
    KeyFlag(("schedule",), "select", list[str], flag("--select", "ID", "The pumps to schedule, by ID or pattern. Repeat for more. Default: *.")),
    KeyFlag(("schedule",), "slot", str, flag("--slot", "TIME", "Pumps switch only at multiples of this, such as '1 h' or '1 min'. Default: 15 min.")),
    KeyFlag(("schedule",), "max_starts", int, flag("--max-starts", "N", "Starts of each pump in the whole run, at most. Default: 3 for each day.")),
    KeyFlag(("schedule",), "min_on", str, flag("--min-on", "TIME", "The least time for which a pump runs.")),
    KeyFlag(("schedule",), "min_off", str, flag("--min-off", "TIME", "The least time for which a pump rests.")),
    KeyFlag(("schedule",), "triggers", bool, flag("--triggers", None, "Switch by tank levels, set for each tariff period, and not by the clock.")),
    KeyFlag(("schedule",), "tariff", Path, flag("--tariff", "FILE", "A table of prices and demand charges, by time of day and day of the week. Default: the model's prices.")),
    KeyFlag(("schedule",), "first_day", str, flag("--first-day", "DAY", "The day of the week on which the run begins, for a tariff that differs by day, such as Saturday. Default: Monday.")),
    KeyFlag(("schedule",), "price", float, flag("--price", "PRICE", "One price of a kWh, for all hours and pumps.")),
    KeyFlag(("schedule",), "demand_charge", float, flag("--demand-charge", "PRICE", "The price of each kW of the run's peak, at any hour. Default: the model's.")),
    KeyFlag(("schedule",), "carbon", float, flag("--carbon", "KG", "The kg of CO2 in a kWh, to report emissions.")),
    KeyFlag(("size", "check", "schedule"), "min_pressure", str, flag("--min-pressure", "PRESSURE", "Least pressure, such as '30 m' or '43 psi'.")),
    KeyFlag(("zone", "validate"), "night", tuple[str, str], flag("--night", "FROM TO", "Two clock times, between which valves have a second setting, such as 23:00 6:00.")),
    KeyFlag(("zone", "validate"), "min_inlets", int, flag("--min-inlets", "N", "Inlets of a zone at least. Default: 1.")),
    KeyFlag(("zone", "validate"), "max_demand", str, flag("--max-demand", "FLOW", "A zone's mean demand at most.")),
    KeyFlag(("zone",), "max_zones", int, flag("--max-zones", "N", "Zones at most. Default: 7.")),
    KeyFlag(("zone",), "min_nodes", int, flag("--min-nodes", "N", "Junctions in a zone at least. Default: up to 10.")),
    KeyFlag(("zone",), "series", bool, flag("--series", None, "A zone may be fed through another.")),
    KeyFlag(("zone",), "retune", bool, flag("--retune", None, "The existing reducing valves may be set anew.")),
    KeyFlag(("zone",), "valves", Path, flag("--valves", "FILE", "A table of the only pipes that may be closed, unless new_valve_cost is given.")),
    KeyFlag(("zone",), "trunk_diameter", str, flag("--trunk-diameter", "DIAMETER", "Pipes at least this wide stay on the trunk.")),
    KeyFlag(("validate",), "zones", Path, flag("--zones", "FILE", "A table with the columns node and zone. Required.")),
    KeyFlag(("validate",), "boundary", Path, flag("--boundary", "FILE", "A table with the columns link, action (close, meter or prv) and setting_m. Default: inferred.")),
    KeyFlag(("zone", "validate"), "min_pressure", str, flag("--min-pressure", "PRESSURE", "Least pressure, such as '30 m' or '43 psi'. Required.")),
    KeyFlag(("size", "check", "zone", "validate", "schedule"), "dry_pressure", str, flag("--dry-pressure", "PRESSURE", "Least pressure at the junctions that draw no water and have no other minimum. Default: from today's.")),
    KeyFlag(("size", "check", "schedule"), "max_pressure", str, flag("--max-pressure", "PRESSURE", "Greatest pressure.")),
    KeyFlag(("size", "check"), "min_velocity", str, flag("--min-velocity", "VELOCITY", "Least velocity in the pipes that are sized, such as '0.6 m/s'.")),
    KeyFlag(("size", "check", "zone", "validate", "schedule"), "max_velocity", str, flag("--max-velocity", "VELOCITY", "Greatest velocity in any pipe.")),
    KeyFlag(("size", "check"), "max_headloss", str, flag("--max-headloss", "GRADIENT", "Greatest head loss per length in the pipes that are sized, such as '10 m/km' or '10 ft/kft'.")),
    KeyFlag(("size", "check"), "max_tank_drop", str, flag("--max-tank-drop", "LENGTH", "How far a tank may end below its first level. Default: from today's run.")),
    KeyFlag(("size", "check"), "settle_tanks", bool, flag("--settle-tanks", None, "The limits must also hold while the run repeats, until the tanks have settled. Default: with [energy].")),
    KeyFlag(("size", "check"), "fire_flow", str, flag("--fire-flow", "FLOW", "A fire of this flow at each junction that has a least pressure, one at a time, such as '25 L/s' or '1000 gpm'.")),
    KeyFlag(("zone", "validate"), "fire_flow", str, flag("--fire-flow", "FLOW", "A fire of this flow at each junction that draws water, one at a time, such as '25 L/s' or '500 gpm'.")),
    KeyFlag(("size", "check", "zone", "validate"), "fire_table", Path, flag("--fire-table", "FILE", "A table of fire flows by junction, one at a time.")),
    KeyFlag(("size", "check"), "fire_pressure", str, flag("--fire-pressure", "PRESSURE", "Least pressure during those fires. Default: at most 14 m or 20 psi.")),
    KeyFlag(("size", "check"), "outages", bool, flag("--outages", None, "Each pipe is out of service in turn, at the peak of demand.")),
    KeyFlag(("size", "check"), "outage_pressure", str, flag("--outage-pressure", "PRESSURE", "Least pressure during those outages. Default: at most 14 m or 20 psi.")),
    KeyFlag(("schedule",), "reserve", str, flag("--reserve", "LEVEL", "The level that tanks keep at all times, or a share of their range, such as '20 %' or '1.5 m'. Default: a quarter, or today's lowest level if that is less.")),
    KeyFlag(("schedule",), "max_tank_drop", str, flag("--max-tank-drop", "LENGTH", "How far a tank may end below its first level. Default: 0.")),
    KeyFlag(("size", "check", "schedule"), "apply_to", str, flag("--apply-to", "WHICH", "Whether pressure limits bind the junctions that draw water, or all. Give demand or all. Default: demand.")),
    KeyFlag(("size", "check", "schedule"), "exempt", list[str], flag("--exempt", "ID", "Junctions with no pressure limits, by ID or pattern. Repeat for more.")),
    KeyFlag(("size",), "no_worse_than_today", bool, flag("--no-worse-than-today", None, "Whatever breaks a limit today, in any case, need only get no worse.")),
    KeyFlag(("storage",), "flood_weight", float, flag("--flood-weight", "W", "What a cubic metre of flooding counts. Default: 5 m3 of storage.")),
    KeyFlag(("storage",), "spill_outfalls", list[str], flag("--spill-outfalls", "ID", "Outfalls whose water counts in the objective, such as a combined sewer's overflows. Repeat for more.")),
    KeyFlag(("storage",), "spill_weight", float, flag("--spill-weight", "W", "What a cubic metre counts at those outfalls. Default: flood_weight.")),
    KeyFlag(("storage",), "trade_off", str, flag("--trade-off", "NAME", "Find the front of cost against this second objective. Give flooding.")),
    KeyFlag(("storage",), "sweep", bool, flag("--sweep", None, "Also solve for a range of weights and numbers of tanks, as a table and a plot.")),
    KeyFlag(("storage",), "max_total_flood", str, flag("--max-total-flood", "VOLUME", "Greatest flooding in all.")),
    KeyFlag(("storage",), "max_node_flood", str, flag("--max-node-flood", "VOLUME", "Greatest flooding at any node, such as '10 m3' or today.")),
    KeyFlag(("storage",), "max_outflow", str, flag("--max-outflow", "FLOW", "Greatest flow at any outfall, such as '500 L/s' or today.")),
    KeyFlag(("storage",), "max_outfall_volume", str, flag("--max-outfall-volume", "VOLUME", "Greatest volume at any outfall, such as '100 m3' or today.")),
    KeyFlag(("storage",), "min_freeboard", str, flag("--min-freeboard", "LENGTH", "Least height of the rim above the water.")),
    KeyFlag(("storage",), "max_drain_time", str, flag("--max-drain-time", "TIME", "Longest that a tank may take to drain.")),
    KeyFlag(("zone", "validate"), "fire_pressure", str, flag("--fire-pressure", "PRESSURE", "Least pressure during a fire. Default: at most 14 m.")),
    KeyFlag(("zone", "validate"), "max_age_rise", str, flag("--max-age-rise", "TIME", "The most by which the water may get older, at any junction that draws it, such as '6 h'.")),
    KeyFlag(("schedule",), "no_worse_than_today", bool, flag("--no-worse-than-today", None, "A pressure or velocity that breaks its limit today need only get no worse.")),
    KeyFlag(("size", "storage", "zone", "validate", "schedule", "run"), "allow_worse", list[str], flag("--allow-worse", "NAME", "The parts of today's service that a design need not keep, such as fire_flow or all. Repeat for more.")),
    KeyFlag(("size",), "taper", bool, flag("--taper", None, "At the peak of demand, no pipe leaves a junction wider than the widest that feeds it.")),
    KeyFlag(("size",), "uniform_runs", bool, flag("--uniform-runs", None, "Two pipes that meet with no third link have one size.")),
    KeyFlag(("size",), "max_sizes", int, flag("--max-sizes", "N", "Different diameters at most.")),
    KeyFlag(("size",), "min_diameter", str, flag("--min-diameter", "DIAMETER", "The least diameter, such as '100 mm' or '6 in'.")),
    KeyFlag(("size", "check"), "confidence", float, flag("--confidence", "P", "Probability with which all limits must hold together, such as 0.9.")),
    KeyFlag(("size", "check"), "demand_cv", float, flag("--demand-cv", "SHARE", "Standard deviation of demands, as a share of the mean, such as 0.1.")),
    KeyFlag(("size", "check"), "min_pressure_cv", float, flag("--min-pressure-cv", "SHARE", "Standard deviation of the least pressures, as a share.")),
    KeyFlag(("size", "check"), "roughness_cv", float, flag("--roughness-cv", "SHARE", "Standard deviation of roughness, which only worsens, as a share.")),
    KeyFlag(("size",), "sweep", bool, flag("--sweep", None, "Also solve for a range of confidences and spreads, as a table and a plot.")),
    KeyFlag(("size",), "trade_off", str, flag("--trade-off", "NAME", "Find the front of cost against this second objective. Give network_resilience or reliability.")),
    KeyFlag(("size",), "price_requirements", bool, flag("--price-requirements", None, "Also find what fires, outages, each rule and today's service add to the bare least cost.")),
    KeyFlag(("check",), "check_samples", int, flag("--check-samples", "N", "Samples to run in each certification. Default: suited to the model.")),
    KeyFlag(("validate",), "max_reversals", int, flag("--max-reversals", "N", "Fail if more pipes reverse their flow.")),
    KeyFlag(("zone", "validate"), "leakage_share", float, flag("--leakage-share", "SHARE", "Today's leakage as a share of demand. Default: 0.25.")),
    KeyFlag(("zone", "validate"), "water_cost_per_m3", float, flag("--water-cost-per-m3", "PRICE", "What a cubic metre that leaks costs. Default: 0.8.")),
    KeyFlag(("zone",), "trade_off", str, flag("--trade-off", "NAME", "Find the front of cost against this second objective. Give leakage.")),
    KeyFlag(("size", "check", "storage", "zone", "validate", "schedule", "run"), "encoding", str, flag("--encoding", "NAME", "The encoding of the model and the tables, such as cp1252, gbk or big5. Default: guessed.")),
    KeyFlag(("size", "check", "storage", "zone", "validate", "schedule", "run"), "crs", str, flag("--crs", "CODE", "The reference system of the model's coordinates, such as EPSG:27700. Default: none.")),
    KeyFlag(("size", "check", "zone", "validate", "schedule"), "duration", str, flag("--duration", "TIME", "Simulate this long, such as '24 h', or 0 for one time step. Default: the model's; for one time step that misses the peak of its patterns, their cycle.")),
    KeyFlag(("size", "check", "storage", "zone", "validate", "schedule", "run", "demo"), "out", Path, flag("--out", "DIR", "Output folder. Default: a new one here, named after the input; none from Python.")),
    KeyFlag(("size", "check", "storage", "zone", "validate", "schedule", "run", "demo"), "overwrite", bool, flag("--overwrite", None, "Let this job replace a feasible result with a failed or stopped one, or an unfinished search.")),
    KeyFlag(("size", "check", "storage", "zone", "schedule", "run", "demo"), "seed", int, flag("--seed", "N", "Seed of the random numbers. Default: 0.")),
    KeyFlag(("size", "storage", "zone", "schedule", "run", "demo"), "time_limit", str, flag("--time-limit", "SECONDS", "Stop after this long. Default: suited to the model.")),
    KeyFlag(("size", "storage", "zone", "schedule", "run", "demo"), "max_simulations", int, flag("--max-simulations", "N", "Stop after this many engine runs.")),
    KeyFlag(("size", "storage", "zone", "schedule", "run", "demo"), "workers", int, flag("--workers", "N", "Processes. Default: one per core, up to 4.")),
    KeyFlag(("size", "storage", "zone", "schedule", "run", "demo"), "method", str, flag("--method", "NAME", "The search method, such as annealing, lineup, ga, de or nsga2; affinity for zones. Default: the job's own.")),
    KeyFlag(("size", "storage", "zone", "schedule", "run", "demo"), "parameters", list[str], flag("--parameter", "NAME=VALUE", "Parameters of the method, by name. Repeat for more. Default: the method's own.")),
    KeyFlag(("size", "storage", "zone", "schedule", "run", "demo"), "resume", bool, flag("--resume", None, "Go on from the checkpoint in the output folder, or else in this study's newest.")),
    KeyFlag(("size", "storage", "zone", "schedule", "run", "demo"), "scheduler", str, flag("--scheduler", "ADDRESS", "Run on the workers of this Dask scheduler.")),
)
# fmt: on


@with_flags(_FLAGS)
def size(model: Model, **flags: Any) -> None:
    """Size the pipes of an EPANET model at least cost."""
    run_job_command("size", model, **flags)


@with_flags(_FLAGS)
def check(model: Model, **flags: Any) -> None:
    """Check an EPANET model's own sizes against limits, and measure its reliability."""
    run_job_command("check", model, **flags)


@with_flags(_FLAGS)
def storage(model: Model, **flags: Any) -> None:
    """Site and size storage tanks and larger pipes in a SWMM model, against flooding."""
    run_job_command("storage", model, **flags)


@with_flags(_FLAGS)
def zone(model: Model, **flags: Any) -> None:
    """Cut an EPANET model into pressure zones, to save leakage."""
    run_job_command("zone", model, **flags)


@with_flags(_FLAGS)
def validate(model: Model, **flags: Any) -> None:
    """Build zones into an EPANET model, and judge them."""
    run_job_command("validate", model, **flags)


@with_flags(_FLAGS)
def schedule(model: Model, **flags: Any) -> None:
    """Schedule the pumps of an EPANET model for the least energy bill."""
    run_job_command("schedule", model, **flags)


@with_flags(_FLAGS)
def run(study: StudyFile, **flags: Any) -> None:
    """Run a study file: any job, with every option."""
    run_study_file_command(study, **flags)


@with_flags(_FLAGS)
def demo(job: DemoName = "size", **flags: Any) -> None:
    """Run a job on a network that comes with Headworks or WNTR, with no input."""
    run_demo_command(job, **flags)


JOB_COMMANDS = (
    size,
    check,
    storage,
    zone,
    validate,
    schedule,
)
