"""Regions and paths in a picture, measured in its cells."""

from typing import Any

import numpy as np

from sepeditor.dsp.arrays import Array

_SNAP = 2
"""A click this many cells from a peak is taken to mean the peak."""


def similar_region(levels: Array, seed: tuple[int, int], tolerance: float) -> Array:
    """The cells joined to `seed` whose levels are within `tolerance` of its own, with a cell to spare all round."""
    from scipy import ndimage

    smooth = ndimage.uniform_filter(levels, (3, 1), mode="nearest")
    left, bottom = max(seed[0] - _SNAP, 0), max(seed[1] - _SNAP, 0)
    near = smooth[left : seed[0] + _SNAP + 1, bottom : seed[1] + _SNAP + 1]
    x, y = np.add(np.unravel_index(near.argmax(), near.shape), (left, bottom))
    around = np.ones((3, 3), bool)
    labels, _ = ndimage.label(np.abs(smooth - smooth[x, y]) <= tolerance, around)
    return ndimage.binary_dilation(labels == labels[x, y], around)


def trace(region: Array, most_points: int) -> list[Array]:
    """The rings, each (points, 2), around a region and its holes. Too intricate a region is traced more coarsely."""
    from contourpy import contour_generator

    # Halfway between the centres of cells, the contour cuts corners, which turns stairs into slopes.
    lines: list[Any] = list(contour_generator(z=np.pad(region, 1).T, line_type="Separate").lines(0.5))
    if sum(map(len, lines)) > most_points:
        even = np.pad(region, [(0, size % 2) for size in region.shape])
        coarse = even.reshape(len(even) // 2, 2, -1, 2).max((1, 3))
        return [2 * ring for ring in trace(coarse, most_points)]
    rings = [line[:-1] - 0.5 for line in lines]
    return [ring[(np.roll(ring, 1, 0) + np.roll(ring, -1, 0) != 2 * ring).any(1)] for ring in rings]


def simplify(path: Array, tolerance: float) -> Array:
    """The fewest of a path's (points, 2) that stay within `tolerance` of it, by Douglas and Peucker's method."""
    points = path[:, 0] + 1j * path[:, 1]
    places = np.arange(len(points))
    kept = (places == 0) | (places == len(points) - 1)
    while len(ends := np.flatnonzero(kept)) > 1:
        piece = np.minimum(kept.cumsum() - 1, len(ends) - 2)
        offset, chord = points - points[ends[piece]], np.diff(points[ends])[piece]
        along = ((offset * chord.conj()).real / (np.abs(chord) ** 2 + 1e-12)).clip(0, 1)
        strayed = np.abs(offset - along * chord)
        worst = np.flatnonzero((strayed > tolerance) & (strayed == np.maximum.reduceat(strayed, ends[:-1])[piece]))
        if not len(worst):
            break
        kept[worst[np.unique(piece[worst], return_index=True)[1]]] = True
    return path[kept]
