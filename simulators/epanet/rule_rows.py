"""The rules of a model, as the rows of its file."""

from dataclasses import dataclass, field

from ..inp.document import Document, Row

# Positions of fields in a rule's line, such as: AND TANK T1 LEVEL ABOVE 3
OBJECT = 1
ELEMENT = 2


@dataclass
class RuleRows:
    name: str
    rows: list[Row] = field(default_factory=list)  # all its rows, from the heading on
    premises: list[Row] = field(default_factory=list)
    then_actions: list[Row] = field(default_factory=list)
    else_actions: list[Row] = field(default_factory=list)
    closing: list[Row] = field(default_factory=list)  # such as its priority


def rules_of(document: Document) -> list[RuleRows]:
    rules: list[RuleRows] = []
    part: list[Row] = []
    for row in document.rows("RULES"):
        word = row.word(0)
        if word.startswith("RULE"):
            rules.append(RuleRows(row.fields[1], [row]))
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
