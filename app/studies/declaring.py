'''How a study key is declared, and how its declaration is read back.

A key is a field of a `Section`, with its type, its default and the marks below:

    class StorageUnitKeys(Section):
        """The docstring is the section's help."""

        max_count: Annotated[
            int,
            Field(ge=0),
            Help("New tanks at most."),
            Option("max_units"),
            Flag("N"),
            Example(3),
        ] = 5

Every key needs `Help`. A quantity also needs its dimension, which a type such as `values.Length` gives, and
a key that holds IDs needs `NamesOf`. The Python functions, the commands, the starter files, the JSON Schema,
the page's forms and docs/studies.md are all made from these marks. Where a key has two marks of one kind, as
when it builds on a shared key, the later one counts.
'''

import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo

from headworks.simulators.units import Dimension

MarkT = TypeVar("MarkT")
# A function of the user's model, which it is given as `starters.facts.SupplyFacts` or `SewerFacts`.
Fitted = Callable[[Any], MarkT]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Help:
    text: str  # one short sentence, shown everywhere
    _: KW_ONLY
    more: str = ""  # further sentences in Markdown, for the reference page and the docstring
    default: str = ""  # in words, where the job works it out


@dataclass(frozen=True)
class Label:
    """What the page and the report call a key or a section, where its own name would not tell a reader."""

    text: str


class Main:
    """The mark of the few keys with which the page's form opens."""


MAIN = Main()


class PerVolume:
    """The mark of a price for a cubic metre, which the page shows for the model's unit of volume."""


PER_VOLUME = PerVolume()


@dataclass(frozen=True)
class Headings:
    """The usual columns of a key's table, with a {dimension} where the model's unit belongs."""

    text: str
    _: KW_ONLY
    or_polygons: bool = False  # whether polygons in GeoJSON may stand for the table


@dataclass(frozen=True)
class MeasuredIn:
    """The dimension of a key's quantities."""

    dimension: Dimension
    bare_unit: str = ""  # that of a number alone, if it is not the model's


@dataclass(frozen=True)
class NamesOf:
    """The kind of element whose IDs a key holds. In a table by ID, these are the table's names."""

    kind: Literal[
        "node", "junction", "tank", "storage node", "outfall", "link", "pipe", "pump", "conduit", "orifice"
    ]


@dataclass(frozen=True)
class Option:
    """The name of a key's Python option and flag, where it differs from the key's own."""

    name: str
    _: KW_ONLY
    is_required: bool = False


class InPython(Enum):
    """How a key appears in Python, if it is not simply one option of its job's function."""

    ABSENT = auto()  # only a study file can set it, or the dict of its section
    AS_DICT = auto()  # a section that is one option, as every repeated section is
    AS_DICT_OR_OPTIONS = auto()  # a repeated section whose keys are options too, for a single entry


@dataclass(frozen=True)
class Flag:
    """The mark of a key that the command line can set."""

    metavar: str = ""  # stands for the value in --help: two words for a pair, none for a switch
    _: KW_ONLY
    such_as: str = ""
    name: str = ""  # if not that of the option
    only_for: str = ""  # one job, where several have the key
    read: Callable[[Any], Any] | None = None  # turns what was typed into the key's value


@dataclass(frozen=True, eq=False)
class Example:
    """How a key or a section appears in a starter file. Each field may be a function of the model."""

    value: Any = None  # the key's default if there is none; true for a switch
    _: KW_ONLY
    is_set: bool | Fitted[bool] = False  # otherwise the line is commented out
    is_shown: bool | Fitted[bool] = True
    remark: str | Fitted[str] = ""  # a key's comment in the place of its help; it follows a section's
    is_illustrative: bool = False  # a made-up price, which the result tells of while a study keeps it
    entries: tuple[str, ...] = ()  # of a repeated section: the names of the entries to show
    entry: str = ""  # of a key in such a section: the entry that shows it, if not the first


NO_EXAMPLE = Example(is_shown=False)


@dataclass(frozen=True)
class ExampleTable:
    """The value of an example that is a table, written beside the starter file."""

    name: str
    content: bytes


def by_units(metric: Any, customary: Any) -> Fitted[Any]:
    """An example in the model's own system of units."""
    return lambda model: metric if model.is_metric else customary


@dataclass(frozen=True)
class TypedAs:
    """The annotations of an option and of a flag, as source code, where the key's type does not tell them."""

    option: str
    flag: str = "str"


@dataclass(frozen=True)
class DeclaredKey:
    """A key or a section of a study, with its marks."""

    path: tuple[str, ...]
    field: FieldInfo
    marks: tuple[object, ...]

    @property
    def name(self) -> str:
        return self.path[-1]

    def mark(self, kind: type[MarkT]) -> MarkT | None:
        return last_mark(self.marks, kind)

    @property
    def label(self) -> str:
        if declared := self.mark(Label):
            return declared.text
        words = re.sub(r"^min_", "least_", re.sub(r"^max_", "greatest_", self.name))
        return words.replace("_", " ").capitalize()

    @property
    def illustrative_price(self) -> float | None:
        """None for most keys, and for a table, which its reader compares with the example."""
        example = self.mark(Example)
        if not (example and example.is_illustrative):
            return None
        value = self.field.default if example.value is None else example.value
        return value if isinstance(value, int | float) else None

    @property
    def value_type(self) -> Any:
        return unwrapped(self.field.annotation)[0]

    @property
    def section(self) -> type[Section] | None:
        """The class that declares a section's keys, or None for a plain key."""
        kind = self.value_type
        if get_origin(kind) is list:
            kind = get_args(kind)[0]
        is_section = isinstance(kind, type) and issubclass(kind, Section)
        return kind if is_section else None

    @property
    def is_repeated(self) -> bool:
        """Whether this is a section that may be repeated, which a study writes as [[name]]."""
        return self.section is not None and get_origin(self.value_type) is list

    @property
    def inner_keys(self) -> list["DeclaredKey"]:
        return keys_of(self.section, self.path) if self.section else []

    @property
    def help(self) -> Help:
        if declared := self.mark(Help):
            return declared
        if self.section and (docstring := docstring_of(self.section)):
            return Help(" ".join(docstring.split()))
        raise TypeError(f"{'.'.join(self.path)} has no help. Give a key a Help, and a section a docstring.")


def keys_of(section: type[Section], path: tuple[str, ...] = ()) -> list[DeclaredKey]:
    """A key that a subclass declares again keeps the marks that it had."""
    keys = []
    for name, field in section.model_fields.items():
        marks: list[object] = []
        for base in reversed(_lineage(section)):
            if declared := base.model_fields.get(name):
                marks += unwrapped(declared.annotation)[1]
                marks += declared.metadata
        keys.append(DeclaredKey((*path, name), field, tuple(marks)))
    return keys


def labels_in(*sections: type[Section]) -> dict[str, str]:
    """The label of each key of these sections, by its name."""
    return {key.name: key.label for section in sections for key in keys_of(section)}


def illustrative_keys(section: Section) -> Iterator[DeclaredKey]:
    """The prices that still have their illustrative values, in this section and those within it."""
    for key in keys_of(type(section)):
        value = getattr(section, key.name)
        if key.section:
            for entry in filter(None, value if key.is_repeated else [value]):
                yield from illustrative_keys(entry)
        elif key.illustrative_price is not None and value == key.illustrative_price:
            yield key


@cache
def declared_dimension(section: type[Section], name: str, *inner_names: str) -> Dimension:
    """The dimension of a key of this section or, with further names, of a key within that."""
    key = next(key for key in keys_of(section) if key.name == name)
    if key.section:
        return declared_dimension(key.section, *inner_names)
    if measured := key.mark(MeasuredIn):
        return measured.dimension
    raise TypeError(f"{name} has no dimension. Give it a type such as Length, or a MeasuredIn.")


def docstring_of(section: type[Section]) -> str:
    """The section's docstring, or else that of the nearest section that it extends."""
    docstrings = (base.__doc__ for base in _lineage(section) if base.__doc__)
    return inspect.cleandoc(next(docstrings, ""))


def _lineage(section: type[Section]) -> list[type[Section]]:
    return [base for base in section.__mro__ if issubclass(base, Section)]


def unwrapped(annotation: Any) -> tuple[Any, list[object]]:
    """A type without `Annotated` and `| None`, and the marks that it carried."""
    if get_origin(annotation) is Annotated:
        inner, *outer_marks = get_args(annotation)
        kind, inner_marks = unwrapped(inner)
        return kind, inner_marks + outer_marks
    if get_origin(annotation) in (Union, UnionType):
        choices = [choice for choice in get_args(annotation) if choice is not NoneType]
        if len(choices) == 1:
            return unwrapped(choices[0])
    return annotation, []


def last_mark(marks: tuple[object, ...] | list[object], kind: type[MarkT]) -> MarkT | None:
    return next((mark for mark in reversed(marks) if isinstance(mark, kind)), None)


def without_links(markdown: str, names_pages: bool = True) -> str:
    """Help as plain text. A link after "See" is followed by the name of its page, or else left out."""
    reference = r"See \1 in docs/\2\3" if names_pages else ""
    with_pages = re.sub(r"See \[(.*?)\]\(([^#)]*).*?\)(\.?)", reference, markdown)
    return re.sub(r"\[([^\]]*)\]\(.*?\)", r"\1", with_pages).strip()
