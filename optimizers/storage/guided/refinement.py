"""The next change to a whole design's units, with its links as they are."""

import math
from typing import NamedTuple

from ..measures import Units
from ..trials import Trial
from .adjustments import onward, retaining, trimmed, with_narrower_orifices
from .districts.sizing import repaired
from .layouts import Layouts
from .neighbourhood import Iteration, Neighbourhood
from .probes import probe
from .proposals import Proposer


class Candidate(NamedTuple):
    """Its run is given up once it is sure to be `allowance` times worse than `to_beat`."""

    units: Units
    to_beat: Trial
    allowance: float = 1.0


class Stagnation(NamedTuple):
    """Each rises from 0 to 1 as runs go by."""

    stall: float  # with no large gain
    idleness: float  # with no gain at all


def refinement(iteration: Iteration, stagnation: Stagnation) -> Candidate | None:
    layouts = Layouts(iteration)
    if units := _overtaking_when_trimmed(iteration, layouts):
        return Candidate(units, iteration.leader, iteration.parameters.probe_allowance)
    for _ in range(iteration.parameters.most_draws):
        if candidate := _random_candidate(iteration, layouts, stagnation):
            return candidate
    return None


def _overtaking_when_trimmed(iteration: Iteration, layouts: Layouts) -> Units | None:
    """A late trial of another layout, without its unused room, if it would then take the lead."""
    parameters = iteration.parameters
    target = iteration.target
    sites = iteration.problem.sites
    to_beat = (1 - parameters.trim_gain) * layouts.leader_value
    for trial in reversed(iteration.trials[-parameters.trim_latest :]):
        is_feasible = trial.is_complete and not trial.violation and target.admits(trial.units)
        if is_feasible and layouts.lacks_a_leading_site(trial):
            units = trimmed(Neighbourhood(iteration, trial))
            saving = sites.cost_of_units(trial.units) - sites.cost_of_units(units)
            if trial.objective(target.flood_weight) - saving < to_beat and units not in iteration.seen:
                return units
    return None


def _random_candidate(iteration: Iteration, layouts: Layouts, stagnation: Stagnation) -> Candidate | None:
    """None if this draw gave only designs that have been run."""
    parameters = iteration.parameters
    random = iteration.random
    refused = layouts.refused_for_continuity()
    if refused and random.random() < parameters.mend_continuity_chance:
        mended = with_narrower_orifices(Neighbourhood(iteration, refused))
        return None if mended in iteration.seen else Candidate(mended, iteration.leader)

    refused = layouts.refused_at_an_outfall()
    if refused and random.random() < parameters.retain_chance:
        units = retaining(Neighbourhood(iteration, refused))
        if units not in iteration.seen:
            return Candidate(units, iteration.leader, parameters.probe_allowance)

    refused = layouts.refused_for_a_limit()
    if refused and random.random() < parameters.repair_chance:
        units = repaired(
            iteration, refused, math.exp(random.uniform(*map(math.log, parameters.repair_growth)))
        )
        if units not in iteration.seen:
            return Candidate(units, iteration.leader)
    if random.random() < parameters.onward_chance * (1 - stagnation.idleness):
        units = onward(
            Neighbourhood(iteration, iteration.leader), layouts.trials_like(iteration.leader.units)
        )
        if units not in iteration.seen:
            return Candidate(units, iteration.leader, parameters.probe_allowance)

    # Other layouts get their turn early in a cycle, and when large gains have stalled.
    exploration = stagnation.stall * math.sqrt(max(1 - iteration.spent / parameters.exploring_until, 0.0))
    is_probing = random.random() < parameters.probes.chance * exploration
    if is_probing and (probed := probe(iteration, layouts)):
        return Candidate(probed, iteration.leader, parameters.probe_allowance)

    parent = layouts.parent(exploration)
    proposed = Proposer(iteration, parent).propose(stagnation.idleness)
    return None if proposed is None else Candidate(proposed, parent)
