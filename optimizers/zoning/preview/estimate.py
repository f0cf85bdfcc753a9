"""What partitions near a previewed one would bring, with no run: as if their closures changed no head."""

from collections.abc import Hashable

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ..graph import group_minimum
from ..partition import Partition
from ..partition_repair import NO_TAKER, repaired
from ..segments import TRUNK
from .previewer import Preview, Previewer

MOST_USEFUL_DROP = 100  # metres; the parabola of savings does not hold beyond
_TODAYS_FLOW_SHARE = 0.3  # a pipe that is closed in the preview is rated by this share of today's flow
_MOST_LABELS_REMEMBERED = 200_000  # of segments, in all repairs together


class BenefitEstimate:
    """`cost_factor` weighs the costs against the savings."""

    def __init__(
        self, previewer: Previewer, preview: Preview, max_zones: int, cost_factor: float = 1.0
    ) -> None:
        self.previewer = previewer
        self.preview = preview
        self.segments = previewer.segments
        self.slack = self.segments.least_head(preview.slack)
        self.swing = self.segments.least_head(preview.swing)
        self.mean_drop = self._mean_drops(preview.partition.label)
        self.flow = preview.flow + _TODAYS_FLOW_SHARE * self.segments.flow  # by edge, to choose inlets by
        self.weighted_station_cost = cost_factor * previewer.economics.yearly_station_cost
        self._max_zones = max_zones
        self._cost_factor = cost_factor
        self._saving = previewer.saving_per_metre * self.mean_drop  # by segment
        self._benefit = self._benefit_of(preview.partition)
        # A search that stands still draws the same moves again and again.
        self._repairs: dict[Hashable, Partition | None] = {}

    def gain(self, partition: Partition) -> float:
        """Over the previewed partition."""
        return self._benefit_of(partition) - self._benefit

    def repaired(self, label: Ints, taker: int = NO_TAKER, inlet: Ints | None = None) -> Partition | None:
        """It keeps the previewed inlets where it can, unless others are given."""
        key = (label.tobytes(), taker, None if inlet is None else inlet.tobytes())
        if key not in self._repairs:
            if len(self._repairs) * self.segments.count > _MOST_LABELS_REMEMBERED:
                self._repairs.clear()
            self._repairs[key] = repaired(
                self.segments,
                label,
                self.preview.partition.inlet if inlet is None else inlet,
                flow=self.flow,
                value=self._saving,
                max_zones=self._max_zones,
                taker=taker,
            )
        return self._repairs[key]

    def peak_drops(self, label: Ints) -> Floats:
        """By label, the head that its valves can take off when pressures are lowest."""
        return _least_in_zones(label, self.slack)

    def _mean_drops(self, label: Ints) -> Floats:
        """By segment, over the day. A zone's least swing is about that at its inlet."""
        return np.asarray((self.peak_drops(label) + _least_in_zones(label, self.swing))[label])

    def _benefit_of(self, partition: Partition) -> float:
        previewer = self.previewer
        drop = self._mean_drops(partition.label)
        per_metre = previewer.saving_per_metre - previewer.saving_curvature * np.minimum(
            drop, MOST_USEFUL_DROP
        )
        cost = partition.yearly_cost(self.segments, previewer.economics.yearly_station_cost)
        return float(drop @ per_metre) - self._cost_factor * cost


def _least_in_zones(label: Ints, by_segment: Floats) -> Floats:
    """By label; nothing for the trunk."""
    least = group_minimum(label, by_segment, int(label.max()) + 1)
    least[TRUNK] = 0.0
    return least
