"""Changing one key of a study file that a person wrote."""

import copy
import re
import tomllib
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headworks.studies.editing import with_value

BY_SECTIONS = """# c1
task = "size"  # c2
"model" = 'C:\\a #no comment = 1.inp'

[limits]  # c3
min_pressure="30 m" # c4
exempt = [
  "A",  # c5
  "[B]",
]  # c6
# c7
[limits.fire_flow]
"J.1" = "5 L/s"  # c8

[[cases]]  # c9
name = \"\"\"two
[lines] # no comment\"\"\"
[cases.fire_flow]
B = 1  # c10

[[cases]]
closed = ["1"]  # c11"""
INLINE = """task = "size"
limits = { min_pressure = "30 m", fire_flow = { "J.1" = 5 } }  # c1
cases = [
  { name = "a" },  # c2
  { closed = ["1"] },
]
"""
DOTTED = 'limits.min_pressure = "30 m"  # c1\nlimits . fire_flow."J.1" = 5\n[[cases]]\nfire_flow.B = 1\n'
ONLY_INNER = "[limits.fire_flow]  # c1\nA = 1\n"

KEYS = [
    ("crs",),
    ("model",),
    ("limits", "min_pressure"),
    ("limits", "exempt"),
    ("limits", "fire_flow"),
    ("energy", "price"),
    ("cases", 0, "name"),
    ("cases", 0, "fire_flow"),
    ("cases", 1, "closed"),
    ("cases", 2, "chicago", "a"),
]
VALUES = st.sampled_from([None, 'Köln "#1" \\', 1.5, True, ["A", "B"], {"J 1": "5 L/s"}])
EDITS = st.one_of(
    st.tuples(st.sampled_from(KEYS), VALUES),
    st.tuples(st.sampled_from([("limits",), ("energy",), ("cases", 0), ("cases", 1)]), st.none()),
)


def expected(values, key, value):
    values = holder = copy.deepcopy(values)
    for part, following in pairwise(key):
        if isinstance(part, int):
            holder += [{} for _ in range(len(holder), part + 1)]
        else:
            holder.setdefault(part, [] if isinstance(following, int) else {})
        holder = holder[part]
    if value is not None:
        holder[key[-1]] = value
    elif key[-1] in (range(len(holder)) if isinstance(holder, list) else holder):
        del holder[key[-1]]
    return values


def without_empty(value):
    """An empty table and an absent one differ only in whether a header is left."""
    if isinstance(value, dict):
        return {name: kept for name, inner in value.items() if (kept := without_empty(inner)) not in ({}, [])}
    if isinstance(value, list):
        value = [without_empty(inner) for inner in value]
        while value and value[-1] == {}:
            value.pop()
    return value


@settings(max_examples=400)
@given(
    st.sampled_from([BY_SECTIONS, INLINE, DOTTED, ONLY_INNER, ""]), st.lists(EDITS, min_size=1, max_size=5)
)
def test_any_edits_change_their_keys_alone_and_lose_no_comment(text, edits):
    comments = set(re.findall(r"# c\d+", text))
    for key, value in edits:
        if isinstance(value, dict) and len(key) == 1:
            continue  # that would be a section
        wanted = expected(tomllib.loads(text), key, value)
        text = with_value(text, key, value)
        assert without_empty(tomllib.loads(text)) == without_empty(wanted)
    assert set(re.findall(r"# c\d+", text)) == comments


@pytest.mark.parametrize(
    ("key", "value", "old", "new"),
    [
        (("limits", "min_pressure"), "25 m", 'min_pressure="30 m" # c4', 'min_pressure= "25 m"  # c4'),
        (("limits", "min_pressure"), None, 'min_pressure="30 m"', '# min_pressure="30 m"'),
        (("limits", "outages"), True, "# c6\n", "# c6\noutages = true\n"),
        (("cases", 2), {"name": "x"}, "# c11\n", '# c11\n\n[[cases]]\nname = "x"\n'),
    ],
)
def test_an_edit_touches_only_its_own_lines(key, value, old, new):
    assert with_value(BY_SECTIONS, key, value) == f"{BY_SECTIONS}\n".replace(old, new)
