"""Frees pumps from the patterns, controls and rules that run them today."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..inp.document import Document, Row, data_of, quoted, with_fields
from .edits import new_id
from .model import Model
from .pump_followers import Follower, followers_of
from .rule_rows import ELEMENT, OBJECT, RuleRows, rules_of

_OPPOSITES = {
    **{"=": "<>", "<>": "=", "IS": "NOT", "NOT": "IS"},
    **{"<": ">=", "BELOW": ">=", ">=": "<"},
    **{">": "<=", "ABOVE": "<=", "<=": ">"},
}
# A premise on one of these is false whichever way it is put, while the figure is undefined.
_WITHOUT_OPPOSITE = ("FILL", "DRAI", "SETT")


class Replaced(NamedTuple):
    """A pattern, control or rule action that switched a pump, or one of its followers, in the user's file."""

    pump: str
    kind: Literal["pattern", "control", "rule action"]
    line: int  # counted from 1
    text: str


class Released(NamedTuple):
    model: Model  # nothing in it switches the pumps, or their followers with them
    replaced: tuple[Replaced, ...]
    followers: tuple[Follower, ...]


def released(model: Model, pumps: Collection[str]) -> Released:
    """The model with nothing switching these pumps. Removed controls and rule actions stay as comments."""
    document = model.document
    lines: dict[int, str] = {}
    added: dict[int, list[str]] = {}
    replaced = []
    followers = followers_of(model, pumps)
    pump_of_line = {line: one.pumps[0] for one in followers for line in one.lines}

    def pump_of(row: Row, place: int) -> str | None:
        return row.fields[place] if row.fields[place] in pumps else pump_of_line.get(row.index)

    for row in document.rows("PUMPS"):
        places = [place for place in range(3, len(row.fields) - 1, 2) if row.word(place).startswith("PATT")]
        if row.fields[0] in pumps and places:
            removed = {place + offset: "" for place in places for offset in (0, 1)}
            lines[row.index] = document.line_with(row, removed)
            replaced.append(Replaced(row.fields[0], "pattern", row.index + 1, row.fields[places[-1] + 1]))
    for row in document.rows("CONTROLS"):
        if pump := pump_of(row, 1):
            lines[row.index] = ";" + document.lines[row.index]
            replaced.append(Replaced(pump, "control", row.index + 1, " ".join(row.fields)))

    rules = rules_of(document)
    rule_names = {rule.name.upper() for rule in rules}
    for rule in rules:
        gone = []
        for row in (*rule.then_actions, *rule.else_actions):
            if pump := pump_of(row, ELEMENT):
                gone.append(row)
                text = f"rule {rule.name}: {' '.join(row.fields)}"
                replaced.append(Replaced(pump, "rule action", row.index + 1, text))
        if any(row not in gone for row in rule.then_actions):
            lines |= _without_actions(document, rule, gone)
        elif gone:
            lines |= {row.index: ";" + document.lines[row.index] for row in rule.rows}
            if kept := [row for row in rule.else_actions if row not in gone]:
                added[rule.rows[-1].index] = _opposite_rules(model, rule, kept, rule_names)
    freed = model.with_document(document.edited(lines, added))
    # A schedule will switch the followers, so a run must read their states.
    is_controlled = freed.network.is_controlled | np.isin(
        freed.network.links, [one.link for one in followers]
    )
    network = replace(freed.network, is_controlled=is_controlled)
    return Released(replace(freed, network=network), tuple(replaced), followers)


def tanks_followed(model: Model) -> dict[str, str]:
    """For each link that a control or a rule switches by a tank's level, the first such tank."""
    document = model.document
    pairs = [(row.fields[1], row.fields[5]) for row in document.rows("CONTROLS") if row.word(3) == "IF"]
    for rule in rules_of(document):
        on_nodes = [row for row in rule.premises if row.word(OBJECT).startswith(("TANK", "NODE"))]
        actions = rule.then_actions + rule.else_actions
        pairs += [(action.fields[ELEMENT], row.fields[ELEMENT]) for action in actions for row in on_nodes]
    tanks = {model.network.nodes[tank] for tank in model.network.tanks}
    return {link: node for link, node in reversed(pairs) if node in tanks}


def _without_actions(document: Document, rule: RuleRows, gone: list[Row]) -> dict[int, str]:
    """The changed lines of a rule that loses these actions. The first one left takes its THEN or ELSE."""
    lines = {row.index: ";" + document.lines[row.index] for row in gone}
    for keyword, actions in (("THEN", rule.then_actions), ("ELSE", rule.else_actions)):
        kept = [row for row in actions if row not in gone]
        if kept and kept[0] != actions[0]:
            lines[kept[0].index] = document.line_with(kept[0], {0: keyword})
    return lines


def _opposite_rules(model: Model, rule: RuleRows, actions: list[Row], taken: set[str]) -> list[str]:
    """New rules that act where this one took its ELSE branch, since a rule must have a THEN branch.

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
        name = new_id(model, rule.name, "_ELSE", taken)
        lines += ["", f"RULE {quoted(name)}"]
        for row in group:
            keyword = "IF" if row is group[0] else "AND"
            lines.append(_copy_of(document, row, {0: keyword} | _opposite_relation(model, rule, row)))
        lines += [_copy_of(document, row, {0: "THEN" if row is actions[0] else "AND"}) for row in actions]
        lines += [data_of(document.lines[row.index]) for row in rule.closing]
    return lines


def _opposite_relation(model: Model, rule: RuleRows, premise: Row) -> dict[int, str]:
    place = 3 if premise.word(OBJECT).startswith("SYST") else 4
    if premise.word(place - 1).startswith(_WITHOUT_OPPOSITE) or premise.word(place) not in _OPPOSITES:
        raise InputError(
            f"{model.name}, line {premise.index + 1}: without its pumps, rule {rule.name} has only an ELSE "
            "branch left, and this premise has no exact opposite. Give the other links a rule of their own."
        )
    return {place: _OPPOSITES[premise.word(place)]}


def _copy_of(document: Document, row: Row, fields: dict[int, str]) -> str:
    return with_fields(data_of(document.lines[row.index]), fields)
