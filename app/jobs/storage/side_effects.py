"""What a storage design does to each outfall and to each node that floods."""

from typing import NamedTuple

import numpy as np

from headworks.optimizers.service.rows import Row
from headworks.optimizers.service.side_effects.comparison import SideEffect
from headworks.optimizers.storage.limits import SERVICE
from headworks.optimizers.storage.trials import NO_FLOOD
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.dry_weather import may_have_overflows
from headworks.simulators.units import Dimension

from .storms import under

_MUCH_MORE = 1.1  # times today's volume, at a lesser outfall of a model with no dry-weather flow


class _Figure(NamedTuple):
    dimension: Dimension
    least_rise: float  # beyond the bound, that is worth telling
    sentence: str


_FIGURES = {
    "outfall_volume": _Figure("volume", 0.1, "At outfall {element}{storm}, the volume rises"),
    "outfall_peak": _Figure("flow", 1e-3, "At outfall {element}{storm}, the peak rises"),
    "node_flooding": _Figure("volume", 0.1, "At {element}{storm}, flooding rises"),
}


class SewerSideEffects:
    """A figure is much worse if today's service would forbid it, so only where the study allows that.

    With several storms, each element has its figures from the one in which it is much worse, or else
    from that with its highest figure today."""

    def __init__(self, verified: VerifiedDesign) -> None:
        self._network = verified.problem.sewer.network
        self._storms = verified.problem.storms
        self.rows: list[SideEffect] = []
        self._storm_of: dict[SideEffect, str] = {}
        runs = verified.checked.runs
        if any(run.results.fault for run in runs):
            return
        todays = [(storm.as_given or storm).today for storm in self._storms]
        is_outfall = self._network.is_outfall
        # More water to the works, or to a storm sewer's main outfall, is no harm.
        volumes_today = np.sum([today.discharged for today in todays], axis=0)
        is_harmless = may_have_overflows(verified.problem.sewer) | (volumes_today == volumes_today.max())
        volume_factor = np.select([verified.problem.limits.overflows, is_harmless], [1.0, np.inf], _MUCH_MORE)
        self._add(
            "outfall_volume",
            is_outfall,
            [one.discharged for one in todays],
            [run.discharged for run in runs],
            volume_factor,
        )
        self._add(
            "outfall_peak", is_outfall, [one.peak_inflow for one in todays], [run.peak_inflow for run in runs]
        )
        floods_before = [today.flood + today.backflow for today in todays]
        floods = [run.flood + run.backflow for run in runs]
        self._add("node_flooding", np.max(floods_before + floods, axis=0) > NO_FLOOD, floods_before, floods)

    def verdict_line(self) -> tuple[str, str]:
        worse = [
            f"{figure.replace('_', ' ')} at {some_of((effect.element for effect in effects), 3)}"
            for figure, effects in self._worse().items()
        ]
        return "Side effects", f"much worse: {'; '.join(worse)}" if worse else "nothing is much worse"

    def much_worse(self) -> list[str]:
        """A sentence for each kind of figure that is much worse."""
        sentences = []
        for name, (worst, *others) in self._worse().items():
            figure = _FIGURES[name]
            before, after = (
                self._network.units.show(value, figure.dimension) for value in (worst.before, worst.after)
            )
            sentence = figure.sentence.format(element=worst.element, storm=under(self._storm_of[worst]))
            sentence += f" from {before} to {after}."
            if others:
                sentence += f" So it does at {some_of(effect.element for effect in others)}."
            sentences.append(sentence)
        return sentences

    def _worse(self) -> dict[str, list[SideEffect]]:
        """The effects that are much worse, by kind of figure and with the greatest rise first."""
        worse: dict[str, list[SideEffect]] = {figure: [] for figure in _FIGURES}
        for effect in sorted(self.rows, key=lambda effect: effect.before - effect.after):
            if effect.is_worse:
                worse[effect.quantity].append(effect)
        return {figure: effects for figure, effects in worse.items() if effects}

    def _add(
        self,
        figure: str,
        is_listed: Flags,
        before: list[Floats],
        after: list[Floats],
        factor: Floats | float = 1.0,
    ) -> None:
        """`before` and `after` are by storm and node. `factor` widens the bound of today's service."""
        beyond = (
            np.array(after)
            - factor * SERVICE[Row(figure)].over(np.array(before))
            - _FIGURES[figure].least_rise
        )
        for node in np.flatnonzero(is_listed).tolist():
            is_worse = bool(beyond[:, node].max() > 0)
            storm = int(np.argmax(beyond[:, node] if is_worse else [values[node] for values in before]))
            values = float(before[storm][node]), float(after[storm][node])
            effect = SideEffect(figure, self._network.nodes[node], *values, is_worse)
            self.rows.append(effect)
            self._storm_of[effect] = self._storms[storm].name
