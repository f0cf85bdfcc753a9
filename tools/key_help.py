"""A key's help, as it is put for a flag, for a Python option and on the reference page."""

from typing import Literal, get_args, get_origin

import key_types

from headworks.studies.declaring import DeclaredKey, Flag, unwrapped, without_links
from headworks.studies.editing import toml_value
from headworks.studies.options import FlatOption


def flag_help(key: DeclaredKey) -> str:
    text = key.help.text
    flag = key.mark(Flag)
    if flag and flag.such_as:
        text = f"{text.removesuffix('.')}, such as {flag.such_as}."
    repeat = "Repeat for more." if key_types.of_flag(key).startswith("list[") else ""
    sentences = _joined(text, _choices(key), repeat, _default_sentence(key))
    return without_links(sentences).replace("`", "")


def option_help(option: FlatOption) -> str:
    key = option.key
    if key.section:
        form = "A list of dicts" if key.is_repeated else "A dict"
        names = listed([inner.name for inner in key.inner_keys], "and")
        return _joined(key.help.text, f"{form} with the keys {names}.")
    sentences = _joined(meaning(key), _default_sentence(key))
    if option.name != key.name:
        sentences += f" In a study file it is {'.'.join(key.path)}."
    return without_links(sentences)


def meaning(key: DeclaredKey) -> str:
    return _joined(key.help.text, _choices(key), key.help.more)


def default(key: DeclaredKey) -> str:
    """In Markdown. Empty where there is none."""
    if key.section:
        return ""
    if key.field.is_required():
        return "required"
    if key.field.default is None:
        return key.help.default
    return f"`{toml_value(key.field.default)}`"


def listed(words: list[str], conjunction: str) -> str:
    """Such as "a, b or c"."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _default_sentence(key: DeclaredKey) -> str:
    if key.field.is_required():
        return "Required."
    value = key.field.default
    if value is None:
        text = key.help.default
    elif value is False or value in ([], {}):
        text = ""  # off or empty, as anyone would expect
    elif isinstance(value, list):
        text = ", ".join(map(str, value))
    else:
        text = str(value)
    return f"Default: {text}." if text else ""


def _choices(key: DeclaredKey) -> str:
    is_list = get_origin(key.value_type) is list
    kind = unwrapped(get_args(key.value_type)[0])[0] if is_list else key.value_type
    if get_origin(kind) is not Literal or key.name == "task":
        return ""
    words = [f"`{word}`" for word in get_args(kind)]
    return f"Any of {listed(words, 'and')}." if is_list else f"Give {listed(words, 'or')}."


def _joined(*sentences: str) -> str:
    return " ".join(sentence for sentence in sentences if sentence)
