"""Stage 1 clusters the segments by affinity propagation on position and pressure."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from headworks.simulators.arrays import Floats, Ints

from ..problem import ZoningProblem
from .parameters import AffinityParameters


class Clusters(NamedTuple):
    label: Ints  # by segment, from 1
    exemplars: list[int]  # each cluster's central segment


class Points(NamedTuple):
    """The points that are clustered: one for each segment, or for each group of similar segments."""

    features: Floats  # by point, each scaled to 0..1
    of_segment: Ints


def segment_features(problem: ZoningProblem, positions: Floats) -> Floats:
    """Each segment's mean x, y and pressure."""
    pressure = problem.pressure_today.mean(axis=0)
    return _means_by(problem.segments.of_node, np.column_stack([positions, pressure]))


def median_similarity(features: Floats, most_points: int) -> float:
    """The usual preference, from which the tuning starts. Similarity is minus the squared distance."""
    sample = _scaled(features)[:: 1 + len(features) // most_points]
    return -float(np.median(pdist(sample, "sqeuclidean"))) - 1e-9


def reduce_to_points(features: Floats, most_points: int, seed: int) -> Points:
    from sklearn.cluster import MiniBatchKMeans  # slow to import

    scaled = _scaled(features)
    if len(scaled) <= most_points:
        return Points(scaled, np.arange(len(scaled)))
    groups = MiniBatchKMeans(most_points, random_state=seed, n_init=1).fit_predict(scaled)
    _, point = np.unique(groups, return_inverse=True)
    return Points(_means_by(point, scaled), point)


def propagate_affinity(
    points: Points, preference: float, parameters: AffinityParameters, seed: int
) -> Clusters | None:
    """The result is None if no exemplar emerges. Without convergence, the last exemplars serve."""
    from sklearn.cluster import AffinityPropagation  # slow to import

    propagation = AffinityPropagation(
        damping=parameters.damping,
        max_iter=parameters.iterations,
        convergence_iter=parameters.convergence_window,
        preference=preference,
        random_state=seed,
    )
    with warnings.catch_warnings(action="ignore"):
        propagation.fit(points.features)
    centres = propagation.cluster_centers_indices_
    if not len(centres):
        return None
    exemplars = [int((points.of_segment == centre).argmax()) for centre in centres]
    return Clusters(np.asarray(propagation.labels_[points.of_segment] + 1, np.int64), exemplars)


def _scaled(features: Floats) -> Floats:
    return np.asarray((features - features.min(axis=0)) / np.maximum(np.ptp(features, axis=0), 1e-12))


def _means_by(group: Ints, rows: Floats) -> Floats:
    return np.array([np.bincount(group, column) / np.bincount(group) for column in rows.T]).T
