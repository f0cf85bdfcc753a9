"""Taking pumps away from the patterns, controls and rules that run them today."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..errors import InputError
from ..inp.document import Document, Row, data_of, quoted, unused_name, with_fields
from .model import Model

_LONGEST_ID = 31  # bytes
# Positions of fields in a rule's line, such as: AND TANK T1 LEVEL ABOVE 3
_OBJECT = 1
_ELEMENT = 2
_OPPOSITES = {
    **{"=": "<>", "<>": "=", "IS": "NOT", "NOT": "IS"},
    **{"<": ">=", "BELOW": ">=", ">=": "<"},
    **{">": "<=", "ABOVE": "<=", "<=": ">"},
}
# A premise on one of these is false whichever way it is put, while the figure is undefined.
_WITHOUT_OPPOSITE = ("FILL", "DRAI", "SETT")


class Replaced(NamedTuple):
    """Something that ran a pump in the user's file."""

    pump: str
    kind: Literal["pattern", "control", "rule action"]
    line: int  # counted from 1
    text: str


class Released(NamedTuple):
    model: Model  # in which nothing switches the pumps
    replaced: tuple[Replaced, ...]


@dataclass
class _Rule:
    name: str
    rows: list[Row] = field(default_factory=list)  # all, from its heading on
    premises: list[Row] = field(default_factory=list)
    then_actions: list[Row] = field(default_factory=list)
    else_actions: list[Row] = field(default_factory=list)
    closing: list[Row] = field(default_factory=list)  # such as its priority


def released(model: Model, pumps: Collection[str]) -> Released:
    """Lines that go stay in the file as comments. A rule keeps its actions on other links."""
    document = model.document
    lines: dict[int, str] = {}
    added: dict[int, list[str]] = {}
    replaced = []
    for row in document.rows("PUMPS"):
        places = [place for place in range(3, len(row.fields) - 1, 2) if row.word(place).startswith("PATT")]
        if row.fields[0] in pumps and places:
            removed = {place + offset: "" for place in places for offset in (0, 1)}
            lines[row.index] = document.line_with(row, removed)
            replaced.append(Replaced(row.fields[0], "pattern", row.index + 1, row.fields[places[-1] + 1]))
    for row in document.rows("CONTROLS"):
        if row.fields[1] in pumps:
            lines[row.index] = ";" + document.lines[row.index]
            replaced.append(Replaced(row.fields[1], "control", row.index + 1, " ".join(row.fields)))

    rules = _rules_of(document)
    rule_names = {rule.name.upper() for rule in rules}
    for rule in rules:
        gone = [row for row in (*rule.then_actions, *rule.else_actions) if row.fields[_ELEMENT] in pumps]
        for row in gone:
            text = f"rule {rule.name}: {' '.join(row.fields)}"
            replaced.append(Replaced(row.fields[_ELEMENT], "rule action", row.index + 1, text))
        if any(row not in gone for row in rule.then_actions):
            lines |= _without_actions(document, rule, gone)
        elif gone:
            lines |= {row.index: ";" + document.lines[row.index] for row in rule.rows}
            if kept := [row for row in rule.else_actions if row not in gone]:
                added[rule.rows[-1].index] = _opposite_rules(model, rule, kept, rule_names)
    return Released(model.with_document(document.edited(lines, added)), tuple(replaced))


def tanks_followed(model: Model) -> dict[str, str]:
    """By link, the first tank whose level a control or a rule switches it by."""
    document = model.document
    pairs = [(row.fields[1], row.fields[5]) for row in document.rows("CONTROLS") if row.word(3) == "IF"]
    for rule in _rules_of(document):
        on_nodes = [row for row in rule.premises if row.word(_OBJECT).startswith(("TANK", "NODE"))]
        actions = rule.then_actions + rule.else_actions
        pairs += [(action.fields[_ELEMENT], row.fields[_ELEMENT]) for action in actions for row in on_nodes]
    tanks = {model.network.nodes[tank] for tank in model.network.tanks}
    return {link: node for link, node in reversed(pairs) if node in tanks}


def interlocks(model: Model, pumps: Collection[str]) -> dict[str, str]:
    """By pipe or valve, the one of these pumps that it is switched with, such as a pump's bypass.

    That is by the same rule, or by two controls with the same conditions as the pump's.
    """
    document = model.document
    conditions: dict[str, set[tuple[str | float, ...]]] = {}
    for row in document.rows("CONTROLS"):
        conditions.setdefault(row.fields[1], set()).add(tuple(map(_as_compared, row.fields[3:])))
    pairs = [
        (link, pump)
        for pump in sorted(set(pumps) & set(conditions))
        for link, own in conditions.items()
        if len(own & conditions[pump]) > 1
    ]
    for rule in _rules_of(document):
        links = [row.fields[_ELEMENT] for row in rule.then_actions + rule.else_actions]
        pairs += [(link, pump) for pump in links if pump in pumps for link in links]
    all_pumps = {model.network.links[pump] for pump in model.network.pumps}
    return {link: pump for link, pump in pairs if link not in all_pumps}


def _as_compared(word: str) -> str | float:
    try:
        return float(word)
    except ValueError:
        return word.upper()


def _rules_of(document: Document) -> list[_Rule]:
    rules: list[_Rule] = []
    part: list[Row] = []
    for row in document.rows("RULES"):
        word = row.word(0)
        if word.startswith("RULE"):
            rules.append(_Rule(row.fields[1], [row]))
            part = rules[-1].premises
            continue
        rule = rules[-1]
        if word.startswith("THEN"):
            part = rule.then_actions
        elif word.startswith("ELSE"):
            part = rule.else_actions
        elif not word.startswith(("IF", "AND", "OR")):
            part = rule.closing
        part.append(row)
        rule.rows.append(row)
    return rules


def _without_actions(document: Document, rule: _Rule, gone: list[Row]) -> dict[int, str]:
    """The lines that change. The first action that is left in a branch takes over its keyword."""
    lines = {row.index: ";" + document.lines[row.index] for row in gone}
    for keyword, actions in (("THEN", rule.then_actions), ("ELSE", rule.else_actions)):
        kept = [row for row in actions if row not in gone]
        if kept and kept[0] != actions[0]:
            lines[kept[0].index] = document.line_with(kept[0], {0: keyword})
    return lines


def _opposite_rules(model: Model, rule: _Rule, actions: list[Row], taken: set[str]) -> list[str]:
    """Rules that act where this one took its ELSE branch, since a rule cannot do without THEN.

    EPANET binds OR before AND. So the premises fail if all of any one group of alternatives fail.
    """
    document = model.document
    groups: list[list[Row]] = []
    for row in rule.premises:
        if not groups or not row.word(0).startswith("OR"):
            groups.append([])
        groups[-1].append(row)

    lines = []
    for group in groups:
        name = unused_name(
            rule.name, "_ELSE", taken, lambda name: len(document.encoding.encode(name)) <= _LONGEST_ID
        )
        lines += ["", f"RULE {quoted(name)}"]
        for row in group:
            keyword = "IF" if row is group[0] else "AND"
            lines.append(_copy_of(document, row, {0: keyword} | _opposite_relation(model, rule, row)))
        lines += [_copy_of(document, row, {0: "THEN" if row is actions[0] else "AND"}) for row in actions]
        lines += [data_of(document.lines[row.index]) for row in rule.closing]
    return lines


def _opposite_relation(model: Model, rule: _Rule, premise: Row) -> dict[int, str]:
    place = 3 if premise.word(_OBJECT).startswith("SYST") else 4
    if premise.word(place - 1).startswith(_WITHOUT_OPPOSITE) or premise.word(place) not in _OPPOSITES:
        raise InputError(
            f"{model.name}, line {premise.index + 1}: without its pumps, rule {rule.name} has only an ELSE "
            "branch left, and this premise has no exact opposite. Give the other links a rule of their own."
        )
    return {place: _OPPOSITES[premise.word(place)]}


def _copy_of(document: Document, row: Row, fields: dict[int, str]) -> str:
    return with_fields(data_of(document.lines[row.index]), fields)
