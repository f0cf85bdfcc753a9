"""The study of a problem of the user's own. It has no file: `Problem` and `optimize` fill it in."""

from typing import Any

from ...studies.keys import SearchKeys, SupplyStudy


class CustomStudy(SupplyStudy):
    """What result.json records of the problem, and what a checkpoint must match."""

    variables: list[dict[str, Any]]
    objectives: list[str]
    constraints: list[str]
    search: SearchKeys
