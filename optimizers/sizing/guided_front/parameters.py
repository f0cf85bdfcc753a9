"""The numbers that steer the method."""

from dataclasses import dataclass

from ...search.parameters import Parameters


@dataclass(frozen=True)
class GuidedFrontParameters(Parameters):
    """None can be set by a study."""
