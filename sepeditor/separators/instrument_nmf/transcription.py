"""The notes of the predominant source in its own microphone (section 3.1.1).

`magnitudes` is (frames, bands), `bases` (notes, bands), and gains are (frames, notes).
"""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array

_SHORTEST_NOTE = 3
"""In frames."""


def match_notes(magnitudes: Array, bases: Array, beta: float) -> tuple[Array, Array]:
    """Each note's gain were it alone (equation 15), and its divergence (14) less what is the same for all notes."""
    mass = (bases**beta).sum(1)
    gains = magnitudes @ (bases ** (beta - 1)).T / mass
    if beta == 1:
        return gains, -magnitudes @ np.log(bases / mass[:, None]).T
    return gains, -(gains**beta) * mass / (beta * (beta - 1))


def monophonic(magnitudes: Array, bases: Array, beta: float) -> Array:
    """Algorithm 2: the one note that diverges least from each frame."""
    gains, divergences = match_notes(magnitudes, bases, beta)
    return gains * (np.arange(len(bases)) == divergences.argmin(1)[:, None])


def polyphonic(magnitudes: Array, bases: Array, beta: float, candidates: int) -> Array:
    """Algorithm 3: least squares over the notes that diverge least.

    Equation 18 can give negative gains, which inflate the others. Such notes are dropped and the rest solved again.
    """
    chosen = np.argsort(match_notes(magnitudes, bases, beta)[1], axis=1, kind="stable")[:, :candidates]
    overlaps = (bases @ bases.T).astype(float)[chosen[:, :, None], chosen[:, None, :]]
    targets = np.take_along_axis(magnitudes @ bases.T, chosen, 1)
    ridge = 1e-6 * overlaps * np.eye(chosen.shape[1]) + TINY * np.eye(chosen.shape[1])
    kept = np.ones(chosen.shape, bool)
    for _ in range(3):
        system = overlaps * (kept[:, :, None] & kept[:, None, :]) + ridge
        solved = np.linalg.solve(system, (targets * kept)[..., None])[..., 0]
        kept &= solved > 0
    gains = np.zeros((len(magnitudes), len(bases)), np.float32)
    np.put_along_axis(gains, chosen, solved * kept, 1)
    return gains


def held_notes(active: Array) -> Array:
    """Rows of (note, first frame, frame after the last), from a (frames, notes) roll. Flickers are left out."""
    notes, edges = np.nonzero(np.diff(active.T, prepend=False, append=False))
    runs = np.column_stack([notes[::2], edges[::2], edges[1::2]])
    return runs[runs[:, 2] - runs[:, 1] >= _SHORTEST_NOTE]
