"""An estimate of the partitions near a previewed one. It makes no run, as if closures changed no head."""

from collections.abc import Hashable

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ..graph import group_minimum
from ..partition import Partition
from ..partition_repair import NO_TAKER, repaired
from ..segments import TRUNK
from .previewer import Preview, Previewer

_MOST_USEFUL_DROP = 100  # metres; the parabola of savings does not hold beyond
_TODAYS_FLOW_SHARE = 0.3  # a pipe that is closed in the preview is rated by this share of today's flow
_MOST_LABELS_REMEMBERED = 200_000  # counted in segments, over all the repairs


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

    @property
    def unused_saving(self) -> Floats:
        """By segment, what it would save each year if its pressure fell by all the head that it can spare."""
        unused_head = np.clip(self.slack + self.swing - self.mean_drop, 0, _MOST_USEFUL_DROP)
        return np.asarray(self.previewer.saving_per_metre * unused_head)

    def gain(self, partition: Partition) -> float:
        """What a partition would bring beyond the previewed one."""
        return self._benefit_of(partition) - self._benefit

    def repaired(self, label: Ints, taker: int = NO_TAKER, inlet: Ints | None = None) -> Partition | None:
        """Repair a labelling. It keeps the previewed inlets where it can, unless others are given."""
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
        """The head that each label's valves can take off when pressures are lowest."""
        return _least_in_zones(label, self.slack)

    def _mean_drops(self, label: Ints) -> Floats:
        """Each segment's mean drop over the day. A zone's least swing is about that at its inlet."""
        return np.asarray((self.peak_drops(label) + _least_in_zones(label, self.swing))[label])

    def _benefit_of(self, partition: Partition) -> float:
        previewer = self.previewer
        drop = self._mean_drops(partition.label)
        per_metre = previewer.saving_per_metre - previewer.saving_curvature * np.minimum(
            drop, _MOST_USEFUL_DROP
        )
        cost = partition.yearly_cost(self.segments, previewer.economics.yearly_station_cost)
        return float(drop @ per_metre) - self._cost_factor * cost


def _least_in_zones(label: Ints, by_segment: Floats) -> Floats:
    """The least value in each zone, and 0 for the trunk."""
    least = group_minimum(label, by_segment, int(label.max()) + 1)
    least[TRUNK] = 0.0
    return least
