"""The pipes and valves that are switched together with a pump today, such as its bypass."""

from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

from ..inp.document import Row
from .model import Model
from .rule_rows import ELEMENT, RuleRows, rules_of

OPEN = "OPEN"
CLOSED = "CLOSED"
_SYNONYMS = {"BELOW": "<", "ABOVE": ">", "=": "IS", "<>": "NOT", "TANK": "NODE", "JUNCTION": "NODE"}


class Follower(NamedTuple):
    """A link that is switched with some pumps. Each state is OPEN, CLOSED or a valve's setting."""

    link: str
    pumps: tuple[str, ...]
    while_on: str  # while any of these pumps is on
    while_off: str
    lines: frozenset[int]  # the lines of the controls and rule actions that switch it today

    def state(self, is_on: bool) -> str:
        return self.while_on if is_on else self.while_off


class _Action(NamedTuple):
    condition: Hashable
    link: str
    state: str
    line: int


def followers_of(model: Model, pumps: Collection[str]) -> tuple[Follower, ...]:
    """The links that take one state when a condition starts a pump, and another when one stops it."""
    network = model.network
    actions = list(_actions(model))
    is_started_by: dict[str, dict[Hashable, bool]] = {
        pump: {(pump, OPEN): True, (pump, CLOSED): False} for pump in sorted(pumps)
    }
    by_link: dict[str, list[_Action]] = {}
    for action in actions:
        if action.link in pumps:
            is_started_by[action.link][action.condition] = _is_on(action.state)
        elif network.link_index[action.link] not in network.pumps:
            by_link.setdefault(action.link, []).append(action)

    followers: dict[str, Follower] = {}
    for link, own in by_link.items():
        for pump, starts in is_started_by.items():
            shared = [action for action in own if action.condition in starts]
            on, off = ({one.state for one in shared if starts[one.condition] == way} for way in (True, False))
            if len(on) != 1 or len(off) != 1 or on == off:
                continue
            known = followers.get(link, Follower(link, (), min(on), min(off), frozenset()))
            if on == {known.while_on} and off == {known.while_off}:
                lines = known.lines | {action.line for action in shared}
                followers[link] = known._replace(pumps=(*known.pumps, pump), lines=lines)
    return tuple(followers.values())


def _actions(model: Model) -> Iterator[_Action]:
    network = model.network

    def action(condition: Hashable, link: str, word: str, row: Row) -> _Action:
        value = _as_compared(word)
        if network.is_pipe[network.link_index[link]]:
            value = OPEN if _is_on(word) else CLOSED
        return _Action(condition, link, value if isinstance(value, str) else f"{value:.10g}", row.index)

    for row in model.document.rows("CONTROLS"):
        if row.word(len(row.fields) - 1) != "DISABLED":
            yield action(tuple(map(_as_compared, row.fields[3:])), row.fields[1], row.word(2), row)
    for rule in rules_of(model.document):
        if any(row.word(0) == "DISABLED" for row in rule.closing):
            continue
        for is_met, rows in ((True, rule.then_actions), (False, rule.else_actions)):
            for row in rows:
                if row.word(5) != "ACTIVE":  # EPANET takes no such action
                    yield action(_condition_of(rule, is_met), row.fields[ELEMENT], row.word(5), row)


def _condition_of(rule: RuleRows, is_met: bool) -> Hashable:
    """A key for the rule's condition. If it tests only a link's status, the key is that link and status."""
    premises = tuple(tuple(map(_as_compared, row.fields)) for row in rule.premises)
    match premises:
        case [(_, _, _, "STATUS", "IS" | "NOT" as relation, "OPEN" | "CLOSED" as status)]:
            is_open = ((status == OPEN) == (relation == "IS")) == is_met
            return rule.premises[0].fields[ELEMENT], OPEN if is_open else CLOSED
    return premises, is_met


def _is_on(state: str) -> bool:
    return _as_compared(state) not in (CLOSED, 0.0)


def _as_compared(word: str) -> str | float:
    try:
        return float(word)
    except ValueError:
        return _SYNONYMS.get(word.upper(), word.upper())
