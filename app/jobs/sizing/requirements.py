"""The price of each requirement: the least cost with it alone, over the least cost with none."""

from dataclasses import replace
from typing import Any

import pandas as pd

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.service.rows import Row, kept_rows
from headworks.optimizers.sizing.solve import search_least_cost
from headworks.optimizers.sizing.verify import verify_least_cost
from headworks.simulators.errors import InputError

from ...studies.declaring import labels_in
from ..kept_service import service_in_words
from .basis import DesignBasis, design_basis
from .catalogs import variables_of
from .sized_network import SizedNetwork
from .study import LoadingCaseKeys, PipeLimitKeys, RuleKeys, SizeStudy

BARE = "none"
ALL = "all"
_TODAYS = "today's "  # before the name of a row of today's service

# The keys of [limits] that make up each requirement, with the values that switch it off.
_OFF: dict[str, dict[str, Any]] = {
    "fires": {"fire_flow": None, "fire_table": None},
    "outages": {"outages": False},
    "max_headloss": {"max_headloss": None},
}


def priced_requirements(basis: DesignBasis) -> dict[str, SizeStudy]:
    """For each requirement to price, the study with that one alone. The last is the bare study."""
    study = basis.study
    if not (isinstance(study, SizeStudy) and study.objective.price_requirements):
        return {}
    place = basis.inputs.origin.place("objective", "price_requirements")
    if study.objective.trade_off or (study.uncertainty and study.uncertainty.sweep):
        raise InputError(f"{place}: this cannot go with a front or a sweep. Take one of them out.")
    names = [
        name
        for name, off in _OFF.items()
        if any(getattr(study.limits, key) is not value for key, value in off.items())
    ]
    names += filter(None, map(_requirement_of, study.cases))
    names += [rule for rule, value in study.rules if value]
    rows = basis.problem.service.rows & kept_rows(study.limits.allow_worse)
    names += [_TODAYS + row for row in Row if row in rows]
    if not names:
        raise InputError(
            f"{place}: the study has no fire, outage, rule or max_headloss, and keeps none of today's "
            "service. Add one, or take this out."
        )
    names = list(dict.fromkeys(names))
    alone = names if len(names) > 1 else []  # a single one is the study itself
    return {name: _with_only(name, study) for name in (*alone, BARE)}


def _requirement_of(case: LoadingCaseKeys) -> str:
    """The requirement that a case belongs to. A case of demand alone has none, so every study keeps it."""
    has_fires = bool(case.fire_flow) or case.fire_table is not None
    return " with ".join(["fires"] * has_fires + ["outages"] * bool(case.closed))


def _with_only(name: str, study: SizeStudy) -> SizeStudy:
    switched_off = {key: value for other, off in _OFF.items() if other != name for key, value in off.items()}
    let_go = [row.value for row in Row if _TODAYS + row != name]
    changes = {
        "limits": study.limits.model_copy(update=switched_off | {"allow_worse": let_go}),
        "cases": [case for case in study.cases if _requirement_of(case) in ("", name)],
        "rules": RuleKeys(**{rule: value for rule, value in study.rules if rule == name}),
    }
    return study.model_copy(update=changes)


def price_table(
    requirements: dict[str, SizeStudy], sized: SizedNetwork, method: Method, searches: SearchSequence
) -> pd.DataFrame:
    """Search for each requirement within the remaining budget, from the cheapest design known to keep it."""
    inputs = sized.basis.inputs
    notes = list(inputs.notes)
    designs: dict[str, SizedNetwork] = {}
    for done, (name, study) in enumerate(requirements.items()):
        share = 1 / (len(requirements) - done)
        basis = design_basis(study, inputs, variables_of(study, inputs))
        problem = basis.problem_under(
            study.uncertainty, replace(searches.part(share), seed=searches.settings.seed)
        )
        known = _cheapest([sized, *(designs.values() if name == BARE else ())])
        problem = replace(
            problem, given_start=problem.design_of(known.problem.describe(known.written.design))
        )
        found = SizedNetwork(basis, verify_least_cost(search_least_cost(problem, method, searches, share)))
        designs[name] = _cheapest([found, known])
        if searches.is_stopped:
            break
    inputs.notes[:] = notes  # those of the other studies would mislead

    bare = designs.pop(BARE, None)
    rows = ({BARE: bare} if bare else {}) | designs | {ALL: sized}
    cost = pd.Series([round(design.cost, 2) for design in rows.values()])
    added = cost - (cost[0] if bare and bare.written.feasible else float("nan"))
    return pd.DataFrame(
        {
            "requirement": list(rows),
            "feasible": [design.written.feasible for design in rows.values()],
            "cost": cost,
            "added_cost": added.round(2),
            "added_percent": (100 * added / (cost[0] or float("nan"))).round(2),
        }
    )


def requirement_in_words(name: str) -> str:
    if name.startswith(_TODAYS):
        return f"Today's service: {service_in_words([name.removeprefix(_TODAYS)])}"
    labels = labels_in(RuleKeys, PipeLimitKeys)
    return (labels | {BARE: "No requirement", ALL: "All of them"}).get(name, name.capitalize())


def _cheapest(designs: list[SizedNetwork]) -> SizedNetwork:
    """The cheapest design that holds, or the first if none does."""
    return min((one for one in designs if one.written.feasible), key=lambda one: one.cost, default=designs[0])
