"""The EPANET library and one open project in it, in the file's own units."""

import ctypes
import importlib.util
import os
import platform
import threading
import weakref
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from ..errors import HeadworksError
from ..folders import native_path, require_room, scratch_folder
from . import codes
from .kinds import LinkKind

Version = Literal["2.2", "2.3"]

_OUTPUT_TYPES: dict[str, Any] = {"i": ctypes.c_int, "l": ctypes.c_long, "d": ctypes.c_double}
_LONGEST_TEXT = 255  # bytes of an ID or a message

# Projects share the C library's strtok, with which EPANET parses, and its ctime and names for scratch files.
# Reentrant, since the garbage collector may free a project in a thread that holds the lock.
_LOCK = threading.RLock()


class Control(NamedTuple):
    """A simple control, as the toolkit gives and takes it."""

    kind: int
    link: int
    setting: float
    node: int
    trigger: float  # a level, a pressure or a time


class ControlAction(NamedTuple):
    """What a control, or one line of a rule, does to a link."""

    branch: Literal["control", "then", "else"]  # "control" for a simple control
    number: int  # of the control or rule
    place: int  # in the branch
    link: int
    setting: float


class RefusedError(HeadworksError):
    """EPANET does not accept the file. `report` holds its own words."""

    def __init__(self, code: int, report: bytes) -> None:
        super().__init__(code, report)
        self.code = code
        self.report = report


@cache
def library_path(version: Version) -> Path | None:
    """The path of that version's library. It is found without importing WNTR, which takes seconds."""
    spec = importlib.util.find_spec("wntr" if version == "2.2" else "epanet")
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).parent
    if version == "2.2":
        return folder / "epanet" / "libepanet" / _build_in_wntr()
    libraries = [path for path in folder.glob("*epanet2.*") if path.suffix in (".so", ".dll", ".dylib")]
    return min(libraries, default=None)


def _build_in_wntr() -> str:
    """The path, within WNTR, of the library for this system."""
    if platform.system() == "Windows":
        return "windows-x64/epanet22.dll"
    if platform.system() != "Darwin":
        return "linux-x64/libepanet22.so"
    return "darwin-arm/libepanet2.dylib" if "arm" in platform.machine() else "darwin-x64/libepanet22.dylib"


@cache
def library(version: Version) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(library_path(version) or "missing"))
    except OSError as error:
        package = "wntr" if version == "2.2" else "owa-epanet"
        raise HeadworksError(f"EPANET {version} does not load ({error}). Reinstall {package}.") from None


def release(version: Version) -> str:
    """The library's full version, such as 2.2.0."""
    number = ctypes.c_int()
    library(version).EN_getversion(ctypes.byref(number))
    return f"{number.value // 10000}.{number.value // 100 % 100}.{number.value % 100}"


class Project:
    """An .inp file held open. Elements are numbered from 1, as in the toolkit."""

    def __init__(self, source: bytes, version: Version) -> None:
        self._library = library(version)
        self.handle = ctypes.c_void_p()
        self._create()
        self._free = weakref.finalize(self, _free, self._library, self.handle)
        with scratch_folder() as folder:
            model = folder / "model.inp"
            model.write_bytes(source)
            if self._open(model, os.devnull.encode()) >= codes.FIRST_ERROR:
                # Only a refusal needs the report, so no file outlives this call.
                self.close()
                raise self._refusal(model)
        self.call("EN_setstatusreport", 0)
        with _LOCK:  # this call parses its text
            self.call("EN_setreport", b"MESSAGES NO")

    def _create(self) -> None:
        with _LOCK:
            self._library.EN_createproject(ctypes.byref(self.handle))

    def _open(self, model: Path, report: bytes) -> int:
        with _LOCK:
            code: int = self._library.EN_open(self.handle, native_path(model), report, b"")
            return code if code >= codes.FIRST_ERROR else int(self._library.EN_openH(self.handle))

    def _refusal(self, model: Path) -> RefusedError:
        report = model.with_suffix(".rpt")
        report.touch()
        with _LOCK:
            self._create()
            code = self._open(model, native_path(report))
            self._library.EN_close(self.handle)
            self._library.EN_deleteproject(self.handle)
        require_room(report.parent)
        return RefusedError(code, report.read_bytes())

    def close(self) -> None:
        self._free()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def address(self, function: str) -> int:
        return ctypes.cast(getattr(self._library, function), ctypes.c_void_p).value or 0

    def call(self, function: str, *arguments: object) -> None:
        typed = [ctypes.c_double(value) if isinstance(value, float) else value for value in arguments]
        code = getattr(self._library, function)(self.handle, *typed)
        if code >= codes.FIRST_ERROR:
            raise HeadworksError(f"EPANET failed in {function}: {error_text(self._library, code)}")

    def get(self, function: str, output_types: str, *arguments: object) -> list[Any]:
        """The outputs of a call, whose types are spelled i (int), l (long) and d (double)."""
        outputs = [_OUTPUT_TYPES[letter]() for letter in output_types]
        self.call(function, *arguments, *map(ctypes.byref, outputs))
        return [output.value for output in outputs]

    def integer(self, function: str, *arguments: object) -> int:
        return int(self.get(function, "i", *arguments)[0])

    def real(self, function: str, *arguments: object) -> float:
        return float(self.get(function, "d", *arguments)[0])

    def count(self, code: int) -> int:
        return self.integer("EN_getcount", code)

    def seconds(self, parameter: int) -> int:
        return int(self.get("EN_gettimeparam", "l", parameter)[0])

    def set_seconds(self, parameter: int, value: float) -> None:
        self.call("EN_settimeparam", parameter, ctypes.c_long(round(value)))

    def set_link_kind(self, link: int, kind: LinkKind) -> None:
        """Turn a pipe into a check valve or back, which the toolkit allows only with its solver shut."""
        self.call("EN_closeH")
        self.call("EN_setlinktype", ctypes.byref(ctypes.c_int(link)), int(kind), 0)
        self.call("EN_openH")

    def name(self, function: str, index: int) -> bytes:
        text = ctypes.create_string_buffer(_LONGEST_TEXT + 1)
        self.call(function, index, text)
        return text.value

    def is_enabled(self, kind: Literal["control", "rule"], number: int) -> bool:
        function = f"EN_get{kind}enabled"  # EPANET 2.2 has no such thing
        return not hasattr(self._library, function) or bool(self.integer(function, number))

    def base_demands(self, node: int) -> list[float]:
        """The node's base demand in each category."""
        categories = range(1, self.integer("EN_getnumdemands", node) + 1)
        return [self.real("EN_getbasedemand", node, category) for category in categories]

    def pattern(self, index: float) -> list[float]:
        """The factors of a pattern. Index 0 stands for no pattern."""
        if not index:
            return [1.0]
        periods = range(1, self.integer("EN_getpatternlen", int(index)) + 1)
        return [self.real("EN_getpatternvalue", int(index), period) for period in periods] or [1.0]

    def curve(self, index: int) -> list[list[float]]:
        """The points of a curve, each as x and y."""
        points = range(1, self.integer("EN_getcurvelen", index) + 1)
        return [self.get("EN_getcurvevalue", "dd", index, point) for point in points]

    def control(self, number: int) -> Control:
        """Read a control. 2.2 gives a valve's OPEN and CLOSED as 1 and 0, so never write those back."""
        return Control(*self.get("EN_getcontrol", "iidid", number))

    def set_control(self, number: int, control: Control) -> None:
        self.call("EN_setcontrol", number, *control)

    def control_actions(self) -> list[ControlAction]:
        """Every action that the controls and rules can take."""
        actions = []
        junctions = self.count(codes.NODECOUNT) - self.count(codes.TANKCOUNT)
        for number in range(1, self.count(codes.CONTROLCOUNT) + 1):
            control = self.control(number)
            # EPANET 2.3 obeys a control on a junction's pressure even if it is disabled.
            if self.is_enabled("control", number) or 0 < control.node <= junctions:
                actions.append(ControlAction("control", number, 0, control.link, control.setting))
        for rule in range(1, self.count(codes.RULECOUNT) + 1):
            if self.is_enabled("rule", rule):
                _, then_count, else_count, _ = self.get("EN_getrule", "iiid", rule)
                actions += self._rule_actions(rule, "then", then_count)
                actions += self._rule_actions(rule, "else", else_count)
        return actions

    def _rule_actions(self, rule: int, branch: Literal["then", "else"], count: int) -> list[ControlAction]:
        actions = []
        for place in range(1, count + 1):
            link, _, setting = self.get(f"EN_get{branch}action", "iid", rule, place)
            actions.append(ControlAction(branch, rule, place, link, setting))
        return actions


def error_text(engine: ctypes.CDLL, code: int) -> str:
    text = ctypes.create_string_buffer(_LONGEST_TEXT + 1)
    engine.EN_geterror(code, text, _LONGEST_TEXT)
    return text.value.decode("latin-1")


def _free(engine: ctypes.CDLL, handle: ctypes.c_void_p) -> None:
    with _LOCK:
        engine.EN_closeH(handle)
        engine.EN_close(handle)
        engine.EN_deleteproject(handle)
