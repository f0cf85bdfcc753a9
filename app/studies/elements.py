"""Finding a model's elements by the IDs and shell patterns that a user gives."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from fnmatch import translate

from headworks.simulators.epanet.kinds import LinkKind, NodeKind
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import InputError, did_you_mean, some_of, with_article
from headworks.simulators.messages import Message

from ..files.tables import TableRow
from .origin import Origin
from .values import Quantity

_WILDCARD = re.compile(r"[*?\[]")
_MOST_UNKNOWN_SHARE = 0.05  # of a list of IDs, where unknown ones are passed over


class Elements:
    """The IDs of one kind of element, such as the pipes."""

    def __init__(
        self,
        noun: str,
        names: Sequence[str],
        other_kinds: Mapping[str, str],
        note: Callable[[str], None] | None = None,
    ) -> None:
        """`other_kinds` names the kind of each ID that is not one of these elements, for messages.

        With `note`, a long list may have a few unknown IDs, as one pasted from an asset register will.
        """
        self._noun = noun
        self._names = names
        self._known = set(names)
        self._other_kinds = other_kinds
        self._note = note

    def checked(self, name: str) -> str:
        """Return the ID, or raise an error if it is not one of these elements."""
        noun = self._noun
        if name in self._known:
            return name
        if name in self._other_kinds:
            kind = self._other_kinds[name]
            raise InputError(
                f"'{name}' is {with_article(kind)}, not {with_article(noun)}. Name {noun}s only."
            )
        hint = did_you_mean(name, self._names) or f" Its {noun}s are: {some_of(self._names)}."
        raise InputError(f"the model has no {noun} '{name}'.{hint}")

    def in_row(self, row: TableRow, column: str) -> str:
        """The ID in a cell of a user's table."""
        try:
            return self.checked(row.text[column])
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None

    def matching(self, patterns: Sequence[str]) -> list[str]:
        """The IDs that match, each once and in the patterns' order. Each pattern must match something."""
        found: list[str] = []
        for pattern in self._without_few_unknown(patterns):
            found += self._matches_of(pattern)
        return list(dict.fromkeys(found))

    def with_values(
        self, given: Quantity | Mapping[str, Quantity] | None, origin: Origin, *key: str | int
    ) -> Iterator[tuple[list[str], Quantity]]:
        """Yield each value of a key with its IDs. The key has values by ID or pattern, or one for all."""
        for pattern, value in (given if isinstance(given, Mapping) else {"*": given}).items():
            if value is not None:
                with origin.at(*key):
                    names = self.matching([pattern])
                yield names, value

    def _matches_of(self, pattern: str) -> list[str]:
        """An exact ID comes before its reading as a shell pattern."""
        if pattern in self._known or not _WILDCARD.search(pattern):
            return [self.checked(pattern)]
        expression = re.compile(translate(pattern))
        matches = [name for name in self._names if expression.match(name)]
        if not matches:
            raise InputError(
                f"no {self._noun} matches '{pattern}'. Patterns use * and ?, and letter case counts."
            )
        return matches

    def _without_few_unknown(self, patterns: Sequence[str]) -> Sequence[str]:
        unknown = [pattern for pattern in patterns if self._is_unknown_id(pattern)]
        if self._note is None or not 0 < len(unknown) <= _MOST_UNKNOWN_SHARE * len(patterns):
            return patterns
        self._note(
            Message(
                f"These IDs of a long list are no {self._noun}s of the model, and are passed over: "
                f"{some_of(unknown)}."
            )
        )
        return [pattern for pattern in patterns if not self._is_unknown_id(pattern)]

    def _is_unknown_id(self, pattern: str) -> bool:
        is_in_model = pattern in self._known or pattern in self._other_kinds
        return not is_in_model and not _WILDCARD.search(pattern)


def of_kind(
    noun: str,
    names: Sequence[str],
    kinds: Sequence[str],
    wanted: Sequence[str] = (),
    note: Callable[[str], None] | None = None,
) -> Elements:
    """The elements whose kind is one of `wanted`, or by default the noun itself."""
    wanted = wanted or (noun,)
    other_kinds = {name: kind for name, kind in zip(names, kinds, strict=True) if kind not in wanted}
    return Elements(noun, [name for name in names if name not in other_kinds], other_kinds, note)


def node_kinds(network: Network) -> list[str]:
    return [NodeKind(kind).name.lower() for kind in network.node_kind]


def link_kinds(network: Network) -> list[str]:
    return [_link_noun(kind) for kind in network.link_kind]


def _link_noun(kind: int) -> str:
    if kind <= LinkKind.PIPE:  # with a check valve or without
        return "pipe"
    return "pump" if kind == LinkKind.PUMP else "valve"


def junctions_of(network: Network) -> Elements:
    return of_kind("junction", network.nodes, node_kinds(network))


def links_of(network: Network) -> Elements:
    return Elements("link", network.links, {})


def pumps_of(network: Network) -> Elements:
    return of_kind("pump", network.links, link_kinds(network))


def tanks_of(network: Network) -> Elements:
    return of_kind("tank", network.nodes, node_kinds(network))


def pipes_of(network: Network, note: Callable[[str], None] | None = None) -> Elements:
    return of_kind("pipe", network.links, link_kinds(network), note=note)
