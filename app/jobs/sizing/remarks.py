"""What deserves a look in a design, though it breaks no limit."""

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.simulators.epanet.kinds import STATE_CLOSED
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import counted, some_of

from ...report.supply_map import pressure_range
from ..service.limits import junction_names
from .loading_cases import REPEATED_CASE
from .sized_network import SizedNetwork

_NOTABLY_MORE_ENERGY = 1.05
_THROTTLED = 0.5  # of the flow at which a pump runs today
_ALL_DELIVERED = 0.9995  # as a share of the demand, which would be shown as 100.0%
_BELOW_ZERO = -1e-3  # metres

# A high pressure is remarked on if it exceeds the ordinary, and today's by both this factor and this rise.
_ORDINARY_PRESSURE = 80.0  # metres
_NOTABLE_FACTOR = 1.25
_NOTABLE_RISE = 10.0  # metres
_HIGH_PRESSURE = 160.0  # metres, where there is no today to compare with


def remarks(sized: SizedNetwork) -> list[str]:
    if sized.run.pressure_if_sound is None:
        return remarks_on_cases(sized)
    on_the_base_case = [*_unmet_demand(sized), *_negative_pressures(sized), *_high_pressure(sized)]
    return [
        *_nothing_gained(sized),
        *on_the_base_case,
        *_throttled_pumps(sized),
        *_energy_from_the_tanks(sized),
        *remarks_on_cases(sized),
    ]


def remarks_on_cases(sized: SizedNetwork) -> list[str]:
    """Those that a check has too."""
    return [*_demand_lost(sized), *(sized.side_effects.notes() if sized.side_effects else ())]


def _nothing_gained(sized: SizedNetwork) -> list[str]:
    problem = sized.problem
    is_largest = (sized.written.design == problem.largest).all() and (problem.choices > 1).any()
    if not (is_largest and sized.written.feasible) or sized.lower_bound is not None:
        return []
    return [
        "The search found nothing cheaper than the largest size for every pipe. If its budget ended it, "
        "give it more time or simulations."
    ]


def _demand_lost(sized: SizedNetwork) -> list[str]:
    lost = {case: flow for case, flow in sized.demand_lost.items() if flow}
    if not lost:
        return []
    worst = max(lost, key=lost.__getitem__)
    network = sized.source.network
    peak = np.maximum(sized.basis.full_demand.demand[:, : network.junctions], 0).sum(axis=1).max()
    flow = f"{network.units.show(lost[worst], 'flow')}, or {lost[worst] / peak:.0%} of the peak demand"
    return [
        f"In {counted(len(lost), 'case')} an outage parts junctions from every source, and no size can help "
        f"them. The most demand is lost in '{worst}': {flow}."
    ]


def _throttled_pumps(sized: SizedNetwork) -> list[str]:
    """At a fixed efficiency a pump that delivers nothing uses nothing, and the search may count on that."""
    if sized.run_before.pressure_if_sound is None:
        return []
    network = sized.source.network
    show = network.units.show
    lines = []
    for pump in (network.links[link] for link in network.pumps):
        today, now = (_flow_while_on(run, pump) for run in (sized.run_before, sized.run))
        if now < _THROTTLED * today:
            lines.append(
                f"While it is switched on, pump {pump} now delivers {show(now, 'flow')} (today: "
                f"{show(today, 'flow')}). So far from its duty, a real pump wears and uses more energy than "
                "EPANET counts. Change its controls or the pump, or keep its mains as they are."
            )
    return lines


def _flow_while_on(run: Run, pump: str) -> float:
    """The mean; NaN if it is never on."""
    link = run.network.link_index[pump]
    switch = int(np.searchsorted(run.network.switches, link))
    time_on = run.time_shares * (run.state[:, switch] != STATE_CLOSED) * (run.setting[:, switch] > 0)
    return float(time_on @ run.flow[:, link] / time_on.sum()) if time_on.any() else np.nan


def _energy_from_the_tanks(sized: SizedNetwork) -> list[str]:
    """Water that the tanks start with was not pumped within the run."""
    bill = sized.problem.energy
    settled = sized.verdict.runs.get(REPEATED_CASE)
    if (
        bill is None
        or settled is None
        or bill.yearly(settled) <= _NOTABLY_MORE_ENERGY * bill.yearly(sized.run)
    ):
        return []
    return [
        f"The cost holds the first run's pumping, at {bill.yearly(sized.run):,.0f} a year. That run draws on "
        f"the tanks: once they have settled, pumping costs {bill.yearly(settled):,.0f}. For a truer cost, "
        "give a smaller max_tank_drop or a longer duration."
    ]


def _unmet_demand(sized: SizedNetwork) -> list[str]:
    network = sized.model.network
    if not network.pressure_driven or sized.demand_delivered >= _ALL_DELIVERED:
        return []
    return [
        f"The model is pressure-driven, and this design delivers {sized.demand_delivered:.1%} of the demand. "
        "For all of it, raise min_pressure to the model's required "
        f"{network.units.show(network.pressure_driven.required, 'pressure')}."
    ]


def _negative_pressures(sized: SizedNetwork) -> list[str]:
    run = sized.run
    is_negative = ((run.pressure < _BELOW_ZERO) & ~run.cut_off).any(axis=0)
    junctions = junction_names(sized.model.network, np.asarray(is_negative))
    if not junctions or not sized.verdict.feasible:
        return []
    return [
        f"Junctions with no limit fall below zero pressure. Their IDs: {some_of(junctions)}. "
        'Give them one under nodes, or set apply_to to "all".'
    ]


def _high_pressure(sized: SizedNetwork) -> list[str]:
    """Where no maximum binds, a narrow pipe below a pump or an inflow is free to take any pressure."""
    if sized.pump:
        return []
    network = sized.model.network
    junctions = slice(network.junctions)
    _, highest = pressure_range(sized.run)
    _, highest_before = pressure_range(sized.run_before)
    today = sized.at_design_nodes(highest_before)[junctions]
    notable = np.maximum(_NOTABLE_FACTOR * today, today + _NOTABLE_RISE)
    notable = np.where(np.isnan(today), _HIGH_PRESSURE, np.maximum(notable, _ORDINARY_PRESSURE))

    maxima = sized.problem.cases[0].limits[LimitKind.MAX_PRESSURE]
    has_maximum = [name in maxima for name in network.nodes[junctions]]
    excess = np.where(has_maximum, 0.0, np.nan_to_num(highest[junctions] - notable))
    if not (excess > 0).any():
        return []
    node = int(excess.argmax())
    show = network.units.show
    compared = "" if np.isnan(today[node]) else f" (today: {show(today[node], 'pressure')})"
    return [
        f"The pressure at {network.nodes[node]} reaches {show(highest[node], 'pressure')}{compared}, and no "
        "maximum binds there. Give max_pressure, or a maximum for it under nodes."
    ]
