"""A design's side effects as a table, as figures, and in an engineer's words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from headworks.optimizers.service.side_effects.comparison import (
    WHOLE_NETWORK,
    SideEffect,
    is_survived,
    side_effects,
)
from headworks.optimizers.service.side_effects.survey import Measurements, Standards
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import counted, some_of
from headworks.simulators.messages import Message, assumption
from headworks.simulators.units import Unit

from ..side_effect_table import side_effect_figures, side_effect_table, unit_of
from .limits import span_of

ENOUGH = 0.99  # this share of the needed fire flow is enough, since the available flow is no more exact


@dataclass(frozen=True, eq=False)
class SideEffects:
    """The side effects of a design. `before` or `after` is None if unusable; in a check they are the same."""

    network: Network  # the user's
    standards: Standards
    before: Measurements | None
    after: Measurements | None
    own_rows: Sequence[SideEffect] = ()  # the rows of quantities that only one job has
    simulations: int = 0  # the runs that it took to find them

    @cached_property
    def rows(self) -> list[SideEffect]:
        return [*side_effects(self.before, self.after, self.standards), *self.own_rows]

    def of(self, quantity: str) -> list[SideEffect]:
        return [row for row in self.rows if row.quantity == quantity]

    @property
    def is_comparison(self) -> bool:
        return self.before is not None and self.after is not None and self.before is not self.after

    def table(self) -> pd.DataFrame:
        """The side effects as a table, in the model's units."""
        return side_effect_table(self.rows, self.network.units)

    def record(self, remedies: Mapping[str, str], explanations: Mapping[str, str]) -> dict[str, Any]:
        """The keys of result.json. The job's remedies and explanations are by the quantity that is worse."""
        return {
            "much_worse": self._much_worse(remedies, explanations),
            "side_effects": side_effect_figures(self.rows),
            "side_effect_simulations": self.simulations,
        }

    def notes(self) -> list[str]:
        return [*self._on_what_was_left_out(), *self._on_a_short_run()]

    @property
    def is_too_short_for_age(self) -> bool:
        """Whether the water is still growing older when the run ends, so that its ages are too low."""
        mean_age = next((row.after for row in self.of("water_age") if row.element == WHOLE_NETWORK), 0.0)
        return self.after is not None and 0 < self.after.run.duration < 2 * mean_age

    def _on_a_short_run(self) -> list[str]:
        if not self.is_too_short_for_age:
            return []
        return [
            assumption(
                "The run is too short to show how old the water gets.", "For that, give a longer duration."
            )
        ]

    def _on_what_was_left_out(self) -> list[str]:
        measured = self.after or self.before
        if measured is None:
            return []
        network = self.network
        pipes = int((network.is_pipe & network.can_carry).sum())
        left_out = []
        if len(measured.fire_flow) < network.junctions:
            left_out.append(
                f"fire flow is of a random {len(measured.fire_flow):,} of the {network.junctions:,} junctions"
            )
        if len(measured.outage_pressure) < pipes:
            left_out.append(
                f"outages are of a random {len(measured.outage_pressure):,} of the {pipes:,} pipes"
            )
        if measured.water_age is None:
            left_out.append("water age is left out")
        if measured.settled is None and measured.run.duration and len(network.tanks):
            left_out.append("the run is not repeated")
        return (
            [assumption(f"To save time on the side effects, {', and '.join(left_out)}.")] if left_out else []
        )

    def verdict_lines(self) -> list[tuple[str, str]]:
        """The summary's line that names the quantities that are much worse."""
        if not self.is_comparison:
            return []
        worse = dict.fromkeys(row.quantity.replace("_", " ") for row in self.rows if row.is_worse)
        return [("Side effects", f"much worse: {', '.join(worse)}" if worse else "nothing is much worse")]

    def service_lines(self) -> list[tuple[str, str]]:
        """How many fires are served, and how many outages survived."""
        if self.after is None:
            return []
        lines = []
        show = self.network.units.show
        standards = self.standards
        if hydrants := [row for row in self.of("fire_flow") if standards.is_hydrant(row.element)]:
            needs = [standards.needed_at(row.element) for row in hydrants]
            before = sum(row.before >= ENOUGH * need for row, need in zip(hydrants, needs, strict=True))
            after = sum(row.after >= ENOUGH * need for row, need in zip(hydrants, needs, strict=True))
            flow = span_of(needs, "flow", self.network.units)
            served = f"{flow} at {after:,} of {len(hydrants):,} junctions{self._today(before)}"
            asked = sum(row.element in standards.fire_flow for row in hydrants)
            if asked < len(hydrants) and not self.is_comparison:  # otherwise today's service tells of it
                served += f"; required at {asked:,}" if asked else "; not required"
            lines.append(("Fire flow", served))
        if outages := self.of("outages"):
            before = sum(is_survived(row.before, standards) for row in outages)
            after = sum(is_survived(row.after, standards) for row in outages)
            pressure = show(standards.outage_pressure, "pressure")
            kept = f"{pressure} kept in {after:,} of {len(outages):,}{self._today(before)}"
            if isolating := len(self.after.isolating_pipes):
                kept += f"; junctions are cut off in {isolating:,}"
                if self.before and len(self.before.isolating_pipes) != isolating:
                    kept += self._today(len(self.before.isolating_pipes))
            kept += "" if standards.has_outages or self.is_comparison else "; not required"
            lines.append(("Outages", kept))
        return lines

    def _today(self, count: int) -> str:
        return f" (today: {count:,})" if self.is_comparison else ""

    def _much_worse(self, remedies: Mapping[str, str], explanations: Mapping[str, str]) -> list[str]:
        """A sentence for each quantity that is much worse, with what the job adds to it."""
        by_quantity: dict[str, list[SideEffect]] = {}
        for row in self.rows:
            if row.is_worse:
                by_quantity.setdefault(row.quantity, []).append(row)
        return [
            Message(
                f"{self._in_words(rows)} {explanations.get(quantity, '')}".rstrip(),
                remedies.get(quantity, ""),
            )
            for quantity, rows in by_quantity.items()
        ]

    def _in_words(self, rows: list[SideEffect]) -> str:
        worst = max(rows, key=lambda row: (row.element != WHOLE_NETWORK, abs(row.after - row.before)))
        unit = unit_of(worst.quantity, self.network.units)
        after, before = (_shown(value, unit) for value in (worst.after, worst.before))
        now = f"{after} (today: {before})" if math.isfinite(worst.before) else after
        elements = [row.element for row in rows if row.element != WHOLE_NETWORK]
        count = len(elements)
        junctions = counted(count, "junction") if count else "the junctions"
        pipes = counted(count, "pipe")
        others = f" The same holds for {some_of(name for name in elements if name != worst.element)}." * (
            count > 1
        )
        if worst.quantity == "fire_flow" and worst.before >= self.standards.most_fire_flow:
            now = f"{after} (today: at least {before})"
        if worst.quantity == "water_age" and self.is_too_short_for_age:
            return (
                f"The water is much older at {junctions}"
                + f", most of all at {worst.element}" * bool(count)
                + "."
            )
        sentences = {
            "fire_flow": f"Fire flow falls well short of today's at {junctions}: {worst.element} has {now}.",
            "outages": f"Newly critical: {pipes}. Without {worst.element} the pressure falls to {now}.",
            "demand_cut_off": f"The loss of inlet {worst.element} cuts off {now} of demand.{others}",
            "dead_ends": f"Water stands still in new dead ends at {junctions}: {some_of(elements)}.",
            "pump_energy": f"The pumps use {now}.",
            "source_share": f"Source {worst.element} gives {after} of the supply (today: {before}).{others}",
            "tank_drift": f"The level of tank {worst.element} changes over the run by {now}.{others}",
            "settled_pressure": f"When the run repeats, the least margin of pressure is {now}.",
            "max_pressure": f"The highest pressure is {now}.",
            "max_velocity": f"The highest velocity is {now}.",
            "water_age": f"The water is much older at {junctions}: {now} at {worst.element or 'the mean'}.",
        }
        return sentences[worst.quantity]


def _shown(value: float, unit: Unit) -> str:
    number = value / unit.si
    return f"{number:z,.{0 if abs(number) >= 100 else 1}f} {unit.name}"
