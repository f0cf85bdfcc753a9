"""The annotation of a key's Python option and of its flag, as source code."""

from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from headworks.studies.declaring import DeclaredKey, Flag, Section, TypedAs, last_mark, unwrapped

_PLAIN_TYPES = (bool, int, float, str)


def of_option(key: DeclaredKey) -> str:
    typed_as = key.mark(TypedAs)
    return typed_as.option if typed_as else _option_type(key.value_type)


def _option_type(annotation: Any) -> str:
    kind, marks = unwrapped(annotation)
    if typed_as := last_mark(marks, TypedAs):
        return typed_as.option
    if get_origin(kind) is list:
        return f"Sequence[{_option_type(get_args(kind)[0])}]"
    if get_origin(kind) is dict:
        return f"Mapping[str, {_option_type(get_args(kind)[1])}]"
    if kind is Path:
        return "FilePath"
    if isinstance(kind, type) and issubclass(kind, Section):
        return "Mapping[str, Any]"
    return _plain_type(kind)


def of_flag(key: DeclaredKey) -> str:
    if typed_as := key.mark(TypedAs):
        return typed_as.flag
    if get_origin(key.value_type) is not list:
        return _flag_value_type(key.value_type)
    item = _flag_value_type(get_args(key.value_type)[0])
    flag = key.mark(Flag)
    is_pair = flag is not None and len(flag.metavar.split()) == 2
    return f"tuple[{item}, {item}]" if is_pair else f"list[{item}]"


def _flag_value_type(annotation: Any) -> str:
    kind, marks = unwrapped(annotation)
    if typed_as := last_mark(marks, TypedAs):
        return typed_as.flag
    return "Path" if kind is Path else _plain_type(kind)


def _plain_type(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "str"  # the study checks the word, in any letter case
    if kind in _PLAIN_TYPES:
        return str(kind.__name__)
    raise TypeError(f"{kind} has no annotation as an option or a flag. Give it a TypedAs.")
