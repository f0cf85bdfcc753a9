"""Whether a model of one time step misses the peak of its own patterns, and how long their cycle is."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..units import DAY
from . import codes
from .kinds import LinkKind
from .toolkit import Project, Version

_LONGEST_COMMON_CYCLE = 7 * DAY  # patterns that take longer to repeat together are run for the longest one
_NOTABLY_HIGHER = 1e-6  # as a share of the load at the first step

Load = tuple[tuple[int, float], ...]  # a sum of patterns, each as its index and its multiplier


def cycle_if_peak_is_missed(project: Project, version: Version) -> int:
    """The seconds after which the patterns repeat, or 0 if no later period is harder than the first.

    A period is harder if a junction draws more in it, a reservoir stands lower, or a pump turns slower.
    """
    patterns = {index: project.pattern(index) for index in range(1, project.count(codes.PATCOUNT) + 1)}
    varying = {index: factors for index, factors in patterns.items() if min(factors) < max(factors)}
    if not varying:
        return 0
    loads = {tuple(term for term in load if term[0] in varying) for load in _loads(project, version)} - {()}
    lengths = {len(varying[index]) for load in loads for index, _ in load}
    step = project.seconds(codes.PATTERNSTEP)
    periods = math.lcm(*lengths)
    if periods * step > _LONGEST_COMMON_CYCLE:
        periods = max(lengths, default=1)
    cycle = project.seconds(codes.PATTERNSTART) // step + np.arange(periods)
    factors = {index: np.take(own, cycle, mode="wrap") for index, own in varying.items()}
    for load in loads:
        by_period = np.sum([multiplier * factors[index] for index, multiplier in load], axis=0)
        if by_period.max() > by_period[0] + _NOTABLY_HIGHER * abs(by_period[0]):
            return periods * step
    return 0


def _loads(project: Project, version: Version) -> Iterator[Load]:
    """Each junction's demand, and the negative of each reservoir's head and of each pump's speed."""
    # EPANET 2.2 has given the default pattern to each demand already.
    default = round(project.real("EN_getoption", codes.DEMANDPATTERN)) if version == "2.3" else 0
    nodes = project.count(codes.NODECOUNT)
    junctions = nodes - project.count(codes.TANKCOUNT)
    for junction in range(1, junctions + 1):
        bases: dict[int, float] = defaultdict(float)
        for category, base in enumerate(project.base_demands(junction), start=1):
            bases[project.integer("EN_getdemandpattern", junction, category) or default] += base
        yield tuple((index, base) for index, base in bases.items() if base)
    for source in range(junctions + 1, nodes + 1):
        yield ((round(project.real("EN_getnodevalue", source, codes.PATTERN)), -1.0),)
    for link in range(1, project.count(codes.LINKCOUNT) + 1):
        if project.integer("EN_getlinktype", link) == LinkKind.PUMP:
            yield ((round(project.real("EN_getlinkvalue", link, codes.LINKPATTERN)), -1.0),)
