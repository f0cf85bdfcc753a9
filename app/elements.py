"""Finding a model's elements by the IDs and shell patterns that a user gives."""

import re
from collections.abc import Sequence
from fnmatch import translate

from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.toolkit import LinkKind, NodeKind
from headworks.simulators.errors import InputError, did_you_mean, some_of


class Elements:
    """The IDs of one kind of element, such as the pipes."""

    def __init__(self, noun: str, names: Sequence[str], others: dict[str, str]) -> None:
        """`others` tells what each related ID is, if not of this kind."""
        self._noun, self._names, self._others = noun, names, others
        self._known = set(names)

    def one(self, name: str) -> str:
        if name in self._known:
            return name
        if name in self._others:
            raise InputError(
                f"'{name}' is a {self._others[name]}, not a {self._noun}. Name {self._noun}s only."
            )
        hint = did_you_mean(name, self._names) or f" Its {self._noun}s are: {some_of(self._names)}."
        raise InputError(f"the model has no {self._noun} '{name}'.{hint}")

    def matching(self, patterns: Sequence[str]) -> list[str]:
        """An exact ID comes before its reading as a shell pattern. Each pattern must match something."""
        found: list[str] = []
        for pattern in patterns:
            if pattern in self._known or not re.search(r"[*?\[]", pattern):
                found.append(self.one(pattern))
            elif matches := list(filter(re.compile(translate(pattern)).match, self._names)):
                found += matches
            else:
                raise InputError(
                    f"no {self._noun} matches '{pattern}'. Patterns use * and ?, and letter case counts."
                )
        return list(dict.fromkeys(found))


def junctions_of(network: Network) -> Elements:
    kinds = {
        name: NodeKind(kind).name.lower() for name, kind in zip(network.nodes, network.node_kind, strict=True)
    }
    return Elements("junction", network.nodes[: network.junctions], kinds)


def links_of(network: Network) -> Elements:
    return Elements("link", network.links, {})


def pipes_of(network: Network) -> Elements:
    links = list(zip(network.links, network.link_kind, strict=True))
    others = {
        name: "pump" if kind == LinkKind.PUMP else "valve" for name, kind in links if kind > LinkKind.PIPE
    }
    return Elements("pipe", [name for name, _ in links if name not in others], others)
