"""Clustering that needs no random start."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array

_AXIS_STEPS = 20


def divisive_clusters(points: Array, weights: Array, count: int) -> list[Array]:
    """The rows of `count` clusters of (points, traits). The most scattered is cut across its principal axis, in turn.

    With fewer points than that, some clusters are empty.
    """

    def offsets(rows: Array) -> Array:
        centre = weights[rows] @ points[rows] / (weights[rows].sum() + TINY)
        return (points[rows] - centre) * np.sqrt(weights[rows])[:, None]

    clusters = [np.arange(len(points))]
    while len(clusters) < min(count, len(points)):
        clusters.sort(key=lambda rows: (len(rows) > 1, (offsets(rows) ** 2).sum()))
        rows = clusters.pop()
        scatter = offsets(rows)
        places = scatter @ scatter[np.vecdot(scatter, scatter).argmax()]
        for _ in range(_AXIS_STEPS):
            places = scatter @ (places / (np.linalg.norm(places) + TINY) @ scatter)
        clusters += np.split(rows[places.argsort()], [np.clip((places < 0).sum(), 1, len(rows) - 1)])
    return clusters + [np.arange(0)] * (count - len(clusters))
