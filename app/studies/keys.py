"""The keys that the studies of all jobs share. declaring.py tells how a key is declared."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pandas.api.types import is_integer
from pydantic import AfterValidator, BeforeValidator, Field

from headworks.optimizers.service.rows import EVERY_ROW, Row
from headworks.simulators.input_limits import SWEEP_POINTS

from .declaring import (
    MAIN,
    NO_EXAMPLE,
    DeclaredKey,
    Example,
    Flag,
    Help,
    InPython,
    Label,
    MeasuredIn,
    Section,
    TypedAs,
    keys_of,
)
from .values import (
    ANY_CASE,
    CodecName,
    MethodChoice,
    Names,
    ParameterValues,
    Scheduler,
    Time,
    at_most,
    one_or_many_of,
    read_parameter_flags,
)

ValueT = TypeVar("ValueT")

GENERAL_METHODS = ("annealing", "lineup", "ga", "de", "nsga2")
_MOST_WORKERS = 60  # Windows waits on no more processes than that


def reference_system(value: Any) -> str:
    """The reference system as text for PROJ. It is checked later, with the model's coordinates."""
    if hasattr(value, "to_wkt"):
        return str(value.to_wkt())
    if not isinstance(value, str) and not is_integer(value):
        raise ValueError('should be the code of a reference system, such as "EPSG:27700"')
    text = str(value).strip()
    if code := re.fullmatch(r"(?:(EPSG|ESRI)\s*:?\s*)?([0-9]+)", text.upper()):
        return f"{code[1] or 'EPSG'}:{code[2]}"
    return text


ReferenceSystem = Annotated[str, BeforeValidator(reference_system), TypedAs("str | int")]


def _row_names(given: list[str]) -> list[str]:
    """Put the names in one order and spelling, so that a checkpoint recognises its study."""
    names = {name for text in given for name in text.lower().replace("-", "_").replace(",", " ").split()}
    if not names <= {*Row, EVERY_ROW}:
        raise ValueError(f'should be "{EVERY_ROW}", or names from this list: {", ".join(Row)}')
    return [EVERY_ROW] if EVERY_ROW in names else [row.value for row in Row if row in names]


AllowWorse = Annotated[
    Names,
    AfterValidator(_row_names),
    one_or_many_of(*Row, EVERY_ROW),
    Label("May get worse than today"),
    Help(
        "The parts of today's service that a design need not keep.",
        more='Their [names](service.md#the-limits), or "all".',
    ),
    Flag("NAME", such_as="fire_flow or all"),
    Example(lambda model: ["outfall_peak" if model.record["engine"] == "swmm" else "fire_flow"]),
]


# A job fills in the names of its second objectives, and the type of what it sweeps.
TradeOff = Annotated[
    Annotated[ValueT, ANY_CASE] | None,
    Label("Weigh the cost against"),
    Help("Find the front of cost against this second objective."),
    Flag("NAME"),
    NO_EXAMPLE,
]
Swept = Annotated[list[ValueT], Field(min_length=1), at_most(SWEEP_POINTS), NO_EXAMPLE]


class OutputKeys(Section):
    """How the job is run."""

    out: Annotated[
        Path | None,
        Label("Output folder"),
        Help("Output folder.", default="a new one here, named after the input; none from Python"),
        Flag("DIR"),
        NO_EXAMPLE,
    ] = None
    overwrite: Annotated[
        bool,
        Help(
            "Let this job replace a feasible result with a failed or stopped one, or an unfinished search.",
            more="See [what is replaced](outputs.md#what-is-replaced).",
        ),
        Flag(),
        NO_EXAMPLE,
    ] = False
    seed: Annotated[
        int,
        Field(ge=0),
        Help("Seed of the random numbers."),
        Flag("N"),
        Example(is_set=True),
    ] = 0


class SearchKeys(OutputKeys):
    time_limit: Annotated[
        Time | None,
        MeasuredIn("time", bare_unit="s"),
        MAIN,
        Help(
            "Stop after this long.",
            more="Seconds, or a time with a unit. There is none if only `max_simulations` is given.",
            default="suited to the model",
        ),
        Flag("SECONDS"),
        Example(60, remark="seconds; by default, a time that suits the model"),
    ] = None
    max_simulations: Annotated[
        int | None,
        Field(gt=0),
        Label("Simulations at most"),
        Help("Stop after this many engine runs.", more="Checks are included."),
        Flag("N"),
        Example(lambda model: 300 if model.record["engine"] == "swmm" else 10000),
    ] = None
    workers: Annotated[
        int | None,
        Field(gt=0, le=_MOST_WORKERS),
        Label("Processes"),
        Help("Processes.", default="one per core, up to 4"),
        Flag("N"),
        Example(2),
    ] = None
    method: Annotated[
        MethodChoice,
        Help("The search method.", more="See [methods](methods.md).", default="the job's own"),
        Flag("NAME", such_as="annealing, lineup, ga, de or nsga2; affinity for zones"),
        Example(lambda model: "affinity" if model.task == "zone" else "annealing"),
    ] = None
    parameters: Annotated[
        ParameterValues | None,
        Help(
            "Parameters of the method, by name.",
            more="See [the table of parameters](methods.md#parameters).",
            default="the method's own",
        ),
        Flag("NAME=VALUE", name="parameter", read=read_parameter_flags),
        Example({}, remark="numbers by name that steer the method; docs/methods.md lists them"),
    ] = None
    resume: Annotated[
        bool,
        Help("Go on from the checkpoint in the output folder, or else in this study's newest."),
        Flag(),
        NO_EXAMPLE,
    ] = False
    scheduler: Annotated[
        Scheduler,
        Help("Run on the workers of this Dask scheduler.", more="Its address, or from Python a `Client`."),
        Flag("ADDRESS"),
        NO_EXAMPLE,
    ] = None


class Study(Section):
    """The docstring of a job's study is the help of its function, and its first line that of its command."""

    title: ClassVar[str] = ""  # the job's name on the page
    first_sections: ClassVar[tuple[str, ...]] = ()  # shown to users before the others
    methods: ClassVar[tuple[str, ...]] = ()  # the names that `method` may have

    task: Annotated[
        str,
        Help("The job."),
        InPython.ABSENT,
        Example(lambda model: model.task, is_set=True),
    ]
    model: Annotated[
        Path,
        Help("The model's input file."),
        InPython.ABSENT,  # it is the function's first argument
        Example(lambda model: model.path, is_set=True),
    ]
    encoding: Annotated[
        CodecName | None,
        Help("The encoding of the model and the tables.", default="guessed"),
        Flag("NAME", such_as="cp1252, gbk or big5"),
        Example(lambda model: model.encoding, is_set=True, is_shown=lambda model: bool(model.encoding)),
    ] = None
    crs: Annotated[
        ReferenceSystem | None,
        Label("Reference system"),
        Help(
            "The reference system of the model's coordinates.",
            more="It puts [design.geojson](outputs.md#designgeojson) in its place in a GIS.",
            default="none",
        ),
        Flag("CODE", such_as="EPSG:27700"),
        Example(
            "EPSG:27700", remark="of the model's coordinates, to put design.geojson in its place in a GIS"
        ),
    ] = None

    @classmethod
    def unfit_for(cls, model: Any) -> str | None:
        """Why the job can do nothing with this model, which it is given as `Fitted` functions are."""
        return None

    @classmethod
    def keys_in_reading_order(cls) -> list[DeclaredKey]:
        """The keys in the order that users see: the sections, the keys at the top, and last [search]."""
        keys = {key.name: key for key in keys_of(cls)}
        first = [keys.pop(name) for name in cls.first_sections]
        last = [keys.pop("search")]
        sections = [key for key in keys.values() if key.section]
        top_keys = [key for key in keys.values() if not key.section]
        return first + sections + top_keys + last


class SupplyStudy(Study):
    """A study of an EPANET model."""

    duration: Annotated[
        Time | None,
        Label("Time to simulate"),
        Help(
            "Simulate this long.",
            more="The model's file is not changed. 0 is one time step.",
            default="the model's; for one time step that misses the peak of its patterns, their cycle",
        ),
        Flag("TIME", such_as="'24 h', or 0 for one time step"),
        Example(
            lambda model: f"{model.hours if model.is_shortened else model.hours / 2:g} h",
            is_set=lambda model: model.is_shortened,
            is_shown=lambda model: model.own_hours > 0,
            remark=lambda model: model.duration_remark,
        ),
    ] = None

    @classmethod
    def unfit_for(cls, model: Any) -> str | None:
        return "Some pipes have no real diameter yet." if model.has_unsized_pipes else None
