"""What deserves a look in a design, though it breaks no limit."""

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.simulators.errors import counted, some_of
from headworks.simulators.messages import Message

from ...report.supply_map import pressure_range
from ..kept_service import fire_flow_note
from ..service.limits import junction_names
from .loading_cases import REPEATED_CASE, in_case
from .sized_network import SizedNetwork

_NOTABLY_MORE_ENERGY = 1.05
_ALL_DELIVERED = 0.9995  # as a share of the demand, which would be shown as 100.0%
_BELOW_ZERO = -1e-3  # metres
_HIGH_PRESSURE = 160.0  # metres


def remarks(sized: SizedNetwork) -> list[str]:
    on_cases = [*_demand_lost(sized), *(sized.side_effects.notes() if sized.side_effects else ())]
    if sized.is_check or sized.run.pressure_if_sound is None:
        return on_cases
    return [
        *_nothing_gained(sized),
        *fire_flow_note(sized.written.service),
        *_unmet_demand(sized),
        *_unbounded_pressures(sized),
        *_energy_from_the_tanks(sized),
        *on_cases,
    ]


def _nothing_gained(sized: SizedNetwork) -> list[str]:
    problem = sized.problem
    starts = [*problem.nearest_to_today, problem.largest]
    is_start = (
        any(np.array_equal(sized.written.design, one) for one in starts) and (problem.choices > 1).any()
    )
    if not (is_start and sized.written.feasible) or sized.is_todays or sized.lower_bound is not None:
        return []
    return [
        Message(
            "The search found nothing cheaper than a larger size for every pipe.",
            "If its budget ended it, give it more time or simulations.",
        )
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
        f"them. The most demand is lost{in_case(worst)}: {flow}."
    ]


def _energy_from_the_tanks(sized: SizedNetwork) -> list[str]:
    """Water that the tanks start with was not pumped within the run."""
    bill = sized.basis.energy
    settled = sized.verdict.runs.get(REPEATED_CASE)
    if (
        bill is None
        or settled is None
        or bill.yearly(settled) <= _NOTABLY_MORE_ENERGY * bill.yearly(sized.run)
    ):
        return []
    return [
        Message(
            f"The cost holds the first run's pumping, at {bill.yearly(sized.run):,.0f} a year. That run "
            f"draws on the tanks: once they have settled, pumping costs {bill.yearly(settled):,.0f}.",
            "For a truer cost, give a smaller max_tank_drop or a longer duration.",
        )
    ]


def _unmet_demand(sized: SizedNetwork) -> list[str]:
    network = sized.model.network
    if not network.pressure_driven or sized.demand_delivered >= _ALL_DELIVERED:
        return []
    required = network.units.show(network.pressure_driven.required, "pressure")
    return [
        Message(
            f"The model is pressure-driven, and this design delivers {sized.demand_delivered:.1%} of the "
            "demand.",
            f"For all of it, raise min_pressure to the model's required {required}.",
        )
    ]


def _unbounded_pressures(sized: SizedNetwork) -> list[str]:
    """Today's service bounds every junction's pressure, but a model that awaits its sizes has none."""
    if not (sized.source.network.is_unsized.any() and sized.verdict.feasible):
        return []
    network = sized.model.network
    lowest, highest = pressure_range(sized.run)
    maxima = sized.problem.cases[0].limits[LimitKind.MAX_PRESSURE]
    lines: list[str] = []
    if below_zero := junction_names(network, lowest < _BELOW_ZERO):
        lines.append(
            Message(
                f"Junctions with no limit fall below zero pressure: {some_of(below_zero)}.",
                "Give dry_pressure under [limits] (--dry-pressure).",
            )
        )
    too_high = [name for name in junction_names(network, highest > _HIGH_PRESSURE) if name not in maxima]
    if too_high and not sized.pump:
        most = network.units.show(np.nanmax(highest[: network.junctions]), "pressure")
        lines.append(
            Message(
                f"The pressure reaches {most}, and no maximum binds at {some_of(too_high)}.",
                "Give max_pressure, or a maximum for them under nodes.",
            )
        )
    return lines
