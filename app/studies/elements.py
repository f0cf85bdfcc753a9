"""Finding a model's elements by the IDs and shell patterns that a user gives."""

import re
from collections.abc import Callable, Sequence
from fnmatch import translate

from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.toolkit import LinkKind, NodeKind
from headworks.simulators.errors import InputError, did_you_mean, some_of

from ..files.tables import Record

_WILD = re.compile(r"[*?\[]")
_STALE_SHARE = 0.05


class Elements:
    """The IDs of one kind of element, such as the pipes."""

    def __init__(
        self,
        noun: str,
        names: Sequence[str],
        others: dict[str, str],
        note: Callable[[str], None] | None = None,
    ) -> None:
        """`others` tells what each related ID is, if not of this kind. With `note`, a long list may have a
        few stale IDs, as one pasted from a register will."""
        self._noun, self._names, self._others, self._note = noun, names, others, note
        self._known = set(names)

    def one(self, name: str) -> str:
        if name in self._known:
            return name
        if name in self._others:
            raise InputError(
                f"'{name}' is {_a(self._others[name])}, not {_a(self._noun)}. Name {self._noun}s only."
            )
        hint = did_you_mean(name, self._names) or f" Its {self._noun}s are: {some_of(self._names)}."
        raise InputError(f"the model has no {self._noun} '{name}'.{hint}")

    def in_row(self, record: Record, column: str) -> str:
        try:
            return self.one(record.text[column])
        except InputError as error:
            raise InputError(f"{record.place}: {error}") from None

    def matching(self, patterns: Sequence[str]) -> list[str]:
        """An exact ID comes before its reading as a shell pattern. Each pattern must match something."""
        found: list[str] = []
        stale = [
            p for p in patterns if p not in self._known and p not in self._others and not _WILD.search(p)
        ]
        if self._note and 0 < len(stale) <= _STALE_SHARE * len(patterns):
            self._note(
                f"These IDs of a long list are no {self._noun}s of the model, and are passed over: "
                f"{some_of(stale)}."
            )
            patterns = [pattern for pattern in patterns if pattern not in stale]
        for pattern in patterns:
            if pattern in self._known or not _WILD.search(pattern):
                found.append(self.one(pattern))
            elif matches := list(filter(re.compile(translate(pattern)).match, self._names)):
                found += matches
            else:
                raise InputError(
                    f"no {self._noun} matches '{pattern}'. Patterns use * and ?, and letter case counts."
                )
        return list(dict.fromkeys(found))


def _a(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def of_kind(noun: str, names: Sequence[str], kinds: Sequence[str], wanted: Sequence[str] = ()) -> Elements:
    """Those whose kind is the noun, or one of `wanted`."""
    others = {name: kind for name, kind in zip(names, kinds, strict=True) if kind not in (wanted or (noun,))}
    return Elements(noun, [name for name in names if name not in others], others)


def node_kinds(network: Network) -> list[str]:
    return [NodeKind(kind).name.lower() for kind in network.node_kind]


def link_kinds(network: Network) -> list[str]:
    return [
        "pipe" if k <= LinkKind.PIPE else "pump" if k == LinkKind.PUMP else "valve" for k in network.link_kind
    ]


def junctions_of(network: Network) -> Elements:
    return of_kind("junction", network.nodes, node_kinds(network))


def links_of(network: Network) -> Elements:
    return Elements("link", network.links, {})


def pipes_of(network: Network, note: Callable[[str], None] | None = None) -> Elements:
    others = {
        name: kind for name, kind in zip(network.links, link_kinds(network), strict=True) if kind != "pipe"
    }
    return Elements("pipe", [name for name in network.links if name not in others], others, note)
