# Written by `python bootstrap.py generate` from each job's study.py and tools/templates. Do not edit.
# ruff: noqa: E501
"""The commands whose flags are study keys."""

from pathlib import Path
from typing import Annotated

import typer

from .command_line import flag, run_demo_command, run_job_command, run_study_file_command

JOB_NAMES = "size, check, storage, zone, validate or schedule"

# fmt: off
Model = Annotated[Path, typer.Argument(metavar="MODEL.inp", help="The model's input file.")]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file, as `init` writes.")]
DemoName = Annotated[str, typer.Argument(metavar="[JOB]", help="size, uncertainty, storage, zone or schedule.")]
Catalog = Annotated[Path | None, flag("--catalog", "FILE", "A table of sizes and prices. Default: illustrative.")]
Select = Annotated[list[str] | None, flag("--select", "ID", "The pipes to size, by ID or pattern. Repeat for more. Default: *.")]
Optional = Annotated[bool | None, flag("--optional", None, "The selected pipes may stay unbuilt.")]
Actions = Annotated[str | None, flag("--actions", "LIST", "What may be done to a pipe, such as keep,replace. Any of keep, replace, parallel and reline. Default: replace.")]
MinPressure = Annotated[str | None, flag("--min-pressure", "PRESSURE", "Least pressure, such as '30 m' or '43 psi'.")]
DryPressure = Annotated[str | None, flag("--dry-pressure", "PRESSURE", "Least pressure at the junctions that draw no water and have no other minimum. Default: from today's.")]
MaxPressure = Annotated[str | None, flag("--max-pressure", "PRESSURE", "Greatest pressure.")]
MinVelocity = Annotated[str | None, flag("--min-velocity", "VELOCITY", "Least velocity in the pipes that are sized, such as '0.6 m/s'.")]
MaxVelocity = Annotated[str | None, flag("--max-velocity", "VELOCITY", "Greatest velocity in any pipe.")]
MaxHeadloss = Annotated[str | None, flag("--max-headloss", "GRADIENT", "Greatest head loss per length in the pipes that are sized, such as '10 m/km' or '10 ft/kft'.")]
MaxTankDrop = Annotated[str | None, flag("--max-tank-drop", "LENGTH", "How far a tank may end below its first level. Default: from today's run.")]
SettleTanks = Annotated[bool | None, flag("--settle-tanks", None, "The limits must also hold while the run repeats, until the tanks have settled. Default: with [energy].")]
FireFlow = Annotated[str | None, flag("--fire-flow", "FLOW", "A fire of this flow at each junction that has a least pressure, one at a time, such as '25 L/s' or '1000 gpm'.")]
FireTable = Annotated[Path | None, flag("--fire-table", "FILE", "A table of fire flows by junction, one at a time.")]
FirePressure = Annotated[str | None, flag("--fire-pressure", "PRESSURE", "Least pressure during those fires. Default: at most 14 m or 20 psi.")]
Outages = Annotated[bool | None, flag("--outages", None, "Each pipe is out of service in turn, at the peak of demand.")]
OutagePressure = Annotated[str | None, flag("--outage-pressure", "PRESSURE", "Least pressure during those outages. Default: at most 14 m or 20 psi.")]
ApplyTo = Annotated[str | None, flag("--apply-to", "WHICH", "Whether pressure limits bind the junctions that draw water, or all. Give demand or all. Default: demand.")]
Exempt = Annotated[list[str] | None, flag("--exempt", "ID", "Junctions with no pressure limits, by ID or pattern. Repeat for more.")]
NoWorseThanToday = Annotated[bool | None, flag("--no-worse-than-today", None, "Whatever breaks a limit today, in any case, need only get no worse.")]
AllowWorse = Annotated[list[str] | None, flag("--allow-worse", "NAME", "The parts of today's service that a design need not keep, such as fire_flow or all. Repeat for more.")]
Taper = Annotated[bool | None, flag("--taper", None, "At the peak of demand, no pipe leaves a junction wider than the widest that feeds it.")]
UniformRuns = Annotated[bool | None, flag("--uniform-runs", None, "Two pipes that meet with no third link have one size.")]
MaxSizes = Annotated[int | None, flag("--max-sizes", "N", "Different diameters at most.")]
MinDiameter = Annotated[str | None, flag("--min-diameter", "DIAMETER", "The least diameter, such as '100 mm' or '6 in'.")]
Confidence = Annotated[float | None, flag("--confidence", "P", "Probability with which all limits must hold together, such as 0.9.")]
DemandCv = Annotated[float | None, flag("--demand-cv", "SHARE", "Standard deviation of demands, as a share of the mean, such as 0.1.")]
MinPressureCv = Annotated[float | None, flag("--min-pressure-cv", "SHARE", "Standard deviation of the least pressures, as a share.")]
RoughnessCv = Annotated[float | None, flag("--roughness-cv", "SHARE", "Standard deviation of roughness, which only worsens, as a share.")]
Sweep = Annotated[bool | None, flag("--sweep", None, "Also solve for a range of confidences and spreads, as a table and a plot.")]
TradeOff = Annotated[str | None, flag("--trade-off", "NAME", "Find the front of cost against this second objective. Give network_resilience or reliability.")]
PriceRequirements = Annotated[bool | None, flag("--price-requirements", None, "Also find what fires, outages, each rule and today's service add to the bare least cost.")]
Encoding = Annotated[str | None, flag("--encoding", "NAME", "The encoding of the model and the tables, such as cp1252, gbk or big5. Default: guessed.")]
Crs = Annotated[str | None, flag("--crs", "CODE", "The reference system of the model's coordinates, such as EPSG:27700. Default: none.")]
Duration = Annotated[str | None, flag("--duration", "TIME", "Simulate this long, such as '24 h', or 0 for one time step. Default: the model's; for one time step that misses the peak of its patterns, their cycle.")]
Out = Annotated[Path | None, flag("--out", "DIR", "Output folder. Default: a new one here, named after the input; none from Python.")]
Overwrite = Annotated[bool | None, flag("--overwrite", None, "Let this job replace a feasible result with a failed or stopped one, or an unfinished search.")]
Seed = Annotated[int | None, flag("--seed", "N", "Seed of the random numbers. Default: 0.")]
TimeLimit = Annotated[str | None, flag("--time-limit", "SECONDS", "Stop after this long. Default: suited to the model.")]
MaxSimulations = Annotated[int | None, flag("--max-simulations", "N", "Stop after this many engine runs.")]
Workers = Annotated[int | None, flag("--workers", "N", "Processes. Default: one per core, up to 4.")]
Method = Annotated[str | None, flag("--method", "NAME", "The search method, such as annealing, lineup, ga, de or nsga2; affinity for zones. Default: the job's own.")]
Parameters = Annotated[list[str] | None, flag("--parameter", "NAME=VALUE", "Parameters of the method, by name. Repeat for more. Default: the method's own.")]
Resume = Annotated[bool | None, flag("--resume", None, "Go on from the checkpoint in the output folder, or else in this study's newest.")]
Scheduler = Annotated[str | None, flag("--scheduler", "ADDRESS", "Run on the workers of this Dask scheduler.")]
CheckSamples = Annotated[int | None, flag("--check-samples", "N", "Samples to run in each certification. Default: suited to the model.")]
MaxUnits = Annotated[int | None, flag("--max-units", "N", "New tanks at most. Default: 5.")]
Kinds = Annotated[str | None, flag("--kinds", "LIST", "The kinds of new tank to choose from, such as in-line,off-line. Any of in-line and off-line. Default: in-line.")]
Candidates = Annotated[list[str] | None, flag("--candidates", "ID", "Junctions that may take a tank, by ID or pattern. Repeat for more. Default: those in sites, or all.")]
Volume = Annotated[tuple[str, str] | None, flag("--volume", "FROM TO", "The least and the greatest volume of a tank, such as '20 m3' '1500 m3'. Default: from today's flooding.")]
VolumeStep = Annotated[str | None, flag("--volume-step", "VOLUME", "Volumes are multiples of this.")]
MaxArea = Annotated[str | None, flag("--max-area", "AREA", "The greatest footprint of a tank.")]
MaxDepth = Annotated[str | None, flag("--max-depth", "LENGTH", "The greatest depth of a new tank, from the rim down. Default: that of its junction.")]
MinDepth = Annotated[str | None, flag("--min-depth", "LENGTH", "The least depth of a new tank. Default: 0.75 m, or max_depth if less.")]
Orifice = Annotated[tuple[str, str] | None, flag("--orifice", "FROM TO", "The least and the greatest diameter of an orifice, such as '100 mm' '1 m'. Default: from 0.1 m.")]
Resize = Annotated[list[str] | None, flag("--resize", "ID", "Existing storage nodes whose plan area may change, by ID or pattern. Repeat for more. Default: those that flood may grow.")]
OnlyEnlarge = Annotated[bool | None, flag("--only-enlarge", None, "Existing storage nodes never shrink, and only the volume added is priced.")]
Sites = Annotated[Path | None, flag("--sites", "FILE", "A table of sites with their own ranges and prices.")]
FloodWeight = Annotated[float | None, flag("--flood-weight", "W", "What a cubic metre of flooding counts. Default: 5 m3 of storage.")]
SpillOutfalls = Annotated[list[str] | None, flag("--spill-outfalls", "ID", "Outfalls whose water counts in the objective, such as a combined sewer's overflows. Repeat for more.")]
SpillWeight = Annotated[float | None, flag("--spill-weight", "W", "What a cubic metre counts at those outfalls. Default: flood_weight.")]
StorageTradeOff = Annotated[str | None, flag("--trade-off", "NAME", "Find the front of cost against this second objective. Give flooding.")]
StorageSweep = Annotated[bool | None, flag("--sweep", None, "Also solve for a range of weights and numbers of tanks, as a table and a plot.")]
MaxTotalFlood = Annotated[str | None, flag("--max-total-flood", "VOLUME", "Greatest flooding in all.")]
MaxNodeFlood = Annotated[str | None, flag("--max-node-flood", "VOLUME", "Greatest flooding at any node, such as '10 m3' or today.")]
MaxOutflow = Annotated[str | None, flag("--max-outflow", "FLOW", "Greatest flow at any outfall, such as '500 L/s' or today.")]
MaxOutfallVolume = Annotated[str | None, flag("--max-outfall-volume", "VOLUME", "Greatest volume at any outfall, such as '100 m3' or today.")]
MinFreeboard = Annotated[str | None, flag("--min-freeboard", "LENGTH", "Least height of the rim above the water.")]
MaxDrainTime = Annotated[str | None, flag("--max-drain-time", "TIME", "Longest that a tank may take to drain.")]
Night = Annotated[tuple[str, str] | None, flag("--night", "FROM TO", "Two clock times, between which valves have a second setting, such as 23:00 6:00.")]
MinInlets = Annotated[int | None, flag("--min-inlets", "N", "Inlets of a zone at least. Default: 1.")]
MaxDemand = Annotated[str | None, flag("--max-demand", "FLOW", "A zone's mean demand at most.")]
MaxZones = Annotated[int | None, flag("--max-zones", "N", "Zones at most. Default: 7.")]
MinNodes = Annotated[int | None, flag("--min-nodes", "N", "Junctions in a zone at least. Default: up to 10.")]
Series = Annotated[bool | None, flag("--series", None, "A zone may be fed through another.")]
Retune = Annotated[bool | None, flag("--retune", None, "The existing reducing valves may be set anew.")]
Valves = Annotated[Path | None, flag("--valves", "FILE", "A table of the only pipes that may be closed, unless new_valve_cost is given.")]
TrunkDiameter = Annotated[str | None, flag("--trunk-diameter", "DIAMETER", "Pipes at least this wide stay on the trunk.")]
ZoneMinPressure = Annotated[str | None, flag("--min-pressure", "PRESSURE", "Least pressure, such as '30 m' or '43 psi'. Required.")]
ZoneFireFlow = Annotated[str | None, flag("--fire-flow", "FLOW", "A fire of this flow at each junction that draws water, one at a time, such as '25 L/s' or '500 gpm'.")]
ZoneFirePressure = Annotated[str | None, flag("--fire-pressure", "PRESSURE", "Least pressure during a fire. Default: at most 14 m.")]
MaxAgeRise = Annotated[str | None, flag("--max-age-rise", "TIME", "The most by which the water may get older, at any junction that draws it, such as '6 h'.")]
LeakageShare = Annotated[float | None, flag("--leakage-share", "SHARE", "Today's leakage as a share of demand. Default: 0.25.")]
WaterCostPerM3 = Annotated[float | None, flag("--water-cost-per-m3", "PRICE", "What a cubic metre that leaks costs. Default: 0.8.")]
ZoneTradeOff = Annotated[str | None, flag("--trade-off", "NAME", "Find the front of cost against this second objective. Give leakage.")]
Zones = Annotated[Path | None, flag("--zones", "FILE", "A table with the columns node and zone. Required.")]
Boundary = Annotated[Path | None, flag("--boundary", "FILE", "A table with the columns link, action (close, meter or prv) and setting_m. Default: inferred.")]
ValidateMinPressure = Annotated[str | None, flag("--min-pressure", "PRESSURE", "Least pressure, such as '30 m' or '43 psi'. Required.")]
ValidateFireFlow = Annotated[str | None, flag("--fire-flow", "FLOW", "A fire of this flow at each junction that draws water, one at a time, such as '25 L/s' or '500 gpm'.")]
ValidateFirePressure = Annotated[str | None, flag("--fire-pressure", "PRESSURE", "Least pressure during a fire. Default: at most 14 m.")]
MaxReversals = Annotated[int | None, flag("--max-reversals", "N", "Fail if more pipes reverse their flow.")]
ScheduleSelect = Annotated[list[str] | None, flag("--select", "ID", "The pumps to schedule, by ID or pattern. Repeat for more. Default: *.")]
Slot = Annotated[str | None, flag("--slot", "TIME", "Pumps switch only at multiples of this, such as '1 h' or '1 min'. Default: 15 min.")]
MaxStarts = Annotated[int | None, flag("--max-starts", "N", "Starts of each pump in the whole run, at most. Default: 3 for each day.")]
MinOn = Annotated[str | None, flag("--min-on", "TIME", "The least time for which a pump runs.")]
MinOff = Annotated[str | None, flag("--min-off", "TIME", "The least time for which a pump rests.")]
Triggers = Annotated[bool | None, flag("--triggers", None, "Switch by tank levels, set for each tariff period, and not by the clock.")]
Tariff = Annotated[Path | None, flag("--tariff", "FILE", "A table of prices and demand charges, by time of day and day of the week. Default: the model's prices.")]
FirstDay = Annotated[str | None, flag("--first-day", "DAY", "The day of the week on which the run begins, for a tariff that differs by day, such as Saturday. Default: Monday.")]
Price = Annotated[float | None, flag("--price", "PRICE", "One price of a kWh, for all hours and pumps.")]
DemandCharge = Annotated[float | None, flag("--demand-charge", "PRICE", "The price of each kW of the run's peak, at any hour. Default: the model's.")]
Carbon = Annotated[float | None, flag("--carbon", "KG", "The kg of CO2 in a kWh, to report emissions.")]
Reserve = Annotated[str | None, flag("--reserve", "LEVEL", "The level that tanks keep at all times, or a share of their range, such as '20 %' or '1.5 m'. Default: a quarter, or today's lowest level if that is less.")]
ScheduleMaxTankDrop = Annotated[str | None, flag("--max-tank-drop", "LENGTH", "How far a tank may end below its first level. Default: 0.")]
ScheduleNoWorseThanToday = Annotated[bool | None, flag("--no-worse-than-today", None, "A pressure or velocity that breaks its limit today need only get no worse.")]
# fmt: on


def size(
    model: Model,
    catalog: Catalog = None,
    select: Select = None,
    optional: Optional = None,
    actions: Actions = None,
    min_pressure: MinPressure = None,
    dry_pressure: DryPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    max_headloss: MaxHeadloss = None,
    max_tank_drop: MaxTankDrop = None,
    settle_tanks: SettleTanks = None,
    fire_flow: FireFlow = None,
    fire_table: FireTable = None,
    fire_pressure: FirePressure = None,
    outages: Outages = None,
    outage_pressure: OutagePressure = None,
    apply_to: ApplyTo = None,
    exempt: Exempt = None,
    no_worse_than_today: NoWorseThanToday = None,
    allow_worse: AllowWorse = None,
    taper: Taper = None,
    uniform_runs: UniformRuns = None,
    max_sizes: MaxSizes = None,
    min_diameter: MinDiameter = None,
    confidence: Confidence = None,
    demand_cv: DemandCv = None,
    min_pressure_cv: MinPressureCv = None,
    roughness_cv: RoughnessCv = None,
    sweep: Sweep = None,
    trade_off: TradeOff = None,
    price_requirements: PriceRequirements = None,
    encoding: Encoding = None,
    crs: Crs = None,
    duration: Duration = None,
    out: Out = None,
    overwrite: Overwrite = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
    parameters: Parameters = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
) -> None:
    """Size the pipes of an EPANET model at least cost."""
    run_job_command("size", **locals())


def check(
    model: Model,
    min_pressure: MinPressure = None,
    dry_pressure: DryPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    max_headloss: MaxHeadloss = None,
    max_tank_drop: MaxTankDrop = None,
    settle_tanks: SettleTanks = None,
    fire_flow: FireFlow = None,
    fire_table: FireTable = None,
    fire_pressure: FirePressure = None,
    outages: Outages = None,
    outage_pressure: OutagePressure = None,
    apply_to: ApplyTo = None,
    exempt: Exempt = None,
    confidence: Confidence = None,
    demand_cv: DemandCv = None,
    min_pressure_cv: MinPressureCv = None,
    roughness_cv: RoughnessCv = None,
    check_samples: CheckSamples = None,
    encoding: Encoding = None,
    crs: Crs = None,
    duration: Duration = None,
    out: Out = None,
    overwrite: Overwrite = None,
    seed: Seed = None,
) -> None:
    """Check an EPANET model's own sizes against limits, and measure its reliability."""
    run_job_command("check", **locals())


def storage(
    model: Model,
    max_units: MaxUnits = None,
    kinds: Kinds = None,
    candidates: Candidates = None,
    volume: Volume = None,
    volume_step: VolumeStep = None,
    max_area: MaxArea = None,
    max_depth: MaxDepth = None,
    min_depth: MinDepth = None,
    orifice: Orifice = None,
    resize: Resize = None,
    only_enlarge: OnlyEnlarge = None,
    sites: Sites = None,
    catalog: Catalog = None,
    flood_weight: FloodWeight = None,
    spill_outfalls: SpillOutfalls = None,
    spill_weight: SpillWeight = None,
    trade_off: StorageTradeOff = None,
    sweep: StorageSweep = None,
    max_total_flood: MaxTotalFlood = None,
    max_node_flood: MaxNodeFlood = None,
    max_outflow: MaxOutflow = None,
    max_outfall_volume: MaxOutfallVolume = None,
    min_freeboard: MinFreeboard = None,
    max_drain_time: MaxDrainTime = None,
    allow_worse: AllowWorse = None,
    encoding: Encoding = None,
    crs: Crs = None,
    out: Out = None,
    overwrite: Overwrite = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
    parameters: Parameters = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
) -> None:
    """Site and size storage tanks and larger pipes in a SWMM model, against flooding."""
    run_job_command("storage", **locals())


def zone(
    model: Model,
    night: Night = None,
    min_inlets: MinInlets = None,
    max_demand: MaxDemand = None,
    max_zones: MaxZones = None,
    min_nodes: MinNodes = None,
    series: Series = None,
    retune: Retune = None,
    valves: Valves = None,
    trunk_diameter: TrunkDiameter = None,
    min_pressure: ZoneMinPressure = None,
    dry_pressure: DryPressure = None,
    max_velocity: MaxVelocity = None,
    fire_flow: ZoneFireFlow = None,
    fire_table: FireTable = None,
    fire_pressure: ZoneFirePressure = None,
    max_age_rise: MaxAgeRise = None,
    allow_worse: AllowWorse = None,
    leakage_share: LeakageShare = None,
    water_cost_per_m3: WaterCostPerM3 = None,
    trade_off: ZoneTradeOff = None,
    encoding: Encoding = None,
    crs: Crs = None,
    duration: Duration = None,
    out: Out = None,
    overwrite: Overwrite = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
    parameters: Parameters = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
) -> None:
    """Cut an EPANET model into pressure zones, to save leakage."""
    run_job_command("zone", **locals())


def validate(
    model: Model,
    night: Night = None,
    min_inlets: MinInlets = None,
    max_demand: MaxDemand = None,
    zones: Zones = None,
    boundary: Boundary = None,
    min_pressure: ValidateMinPressure = None,
    dry_pressure: DryPressure = None,
    max_velocity: MaxVelocity = None,
    fire_flow: ValidateFireFlow = None,
    fire_table: FireTable = None,
    fire_pressure: ValidateFirePressure = None,
    max_age_rise: MaxAgeRise = None,
    allow_worse: AllowWorse = None,
    max_reversals: MaxReversals = None,
    leakage_share: LeakageShare = None,
    water_cost_per_m3: WaterCostPerM3 = None,
    encoding: Encoding = None,
    crs: Crs = None,
    duration: Duration = None,
    out: Out = None,
    overwrite: Overwrite = None,
) -> None:
    """Build zones into an EPANET model, and judge them."""
    run_job_command("validate", **locals())


def schedule(
    model: Model,
    select: ScheduleSelect = None,
    slot: Slot = None,
    max_starts: MaxStarts = None,
    min_on: MinOn = None,
    min_off: MinOff = None,
    triggers: Triggers = None,
    tariff: Tariff = None,
    first_day: FirstDay = None,
    price: Price = None,
    demand_charge: DemandCharge = None,
    carbon: Carbon = None,
    min_pressure: MinPressure = None,
    dry_pressure: DryPressure = None,
    max_pressure: MaxPressure = None,
    max_velocity: MaxVelocity = None,
    reserve: Reserve = None,
    max_tank_drop: ScheduleMaxTankDrop = None,
    apply_to: ApplyTo = None,
    exempt: Exempt = None,
    no_worse_than_today: ScheduleNoWorseThanToday = None,
    allow_worse: AllowWorse = None,
    encoding: Encoding = None,
    crs: Crs = None,
    duration: Duration = None,
    out: Out = None,
    overwrite: Overwrite = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
    parameters: Parameters = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
) -> None:
    """Schedule the pumps of an EPANET model for the least energy bill."""
    run_job_command("schedule", **locals())


def run(
    study: StudyFile,
    allow_worse: AllowWorse = None,
    encoding: Encoding = None,
    crs: Crs = None,
    out: Out = None,
    overwrite: Overwrite = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
    parameters: Parameters = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a study file: any job, with every option."""
    run_study_file_command(**locals())


def demo(
    job: DemoName = "size",
    out: Out = None,
    overwrite: Overwrite = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
    parameters: Parameters = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a job on a network that comes with Headworks or WNTR, with no input."""
    run_demo_command(**locals())


JOB_COMMANDS = (
    size,
    check,
    storage,
    zone,
    validate,
    schedule,
)
