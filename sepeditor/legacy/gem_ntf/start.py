"""Where a fit starts: the components, which source may use which, and what is kept from an earlier fit."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.dsp.nmf import FLOOR
from sepeditor.legacy.gem_ntf.updates import NtfFactors
from sepeditor.project.marks import EVIDENCE

SHARED = -1
PITCH_STEPS = 2
"""Notes to a semitone."""

_SPARE_LEVEL = 1e-4
"""Where a free component starts, relative to a note of the same source."""


class Origin(IntEnum):
    """What a component's spectrum started from."""

    NOISE = 0
    NOTE = 1
    UNPITCHED = 2
    EXAMPLE = 3
    PIN = 4


@dataclass(frozen=True, eq=False)
class Pool:
    """What stays the same about each component through a fit."""

    origins: Array
    owners: Array
    """The index of the one source that it may serve, or `SHARED`."""
    pitches: Array
    """A note's MIDI number, and otherwise 0."""
    frequencies: Array
    """Of the bands."""

    def notes(self, source: int) -> Array:
        """The indices of a source's notes."""
        return np.flatnonzero((self.origins == Origin.NOTE) & (self.owners == source))

    def spare(self, sources: int) -> Array:
        """Which components are free ones that only serve sources with notes, unpitched sounds or examples."""
        equipped = np.isin(
            np.arange(sources), self.owners[(self.origins != Origin.NOISE) & (self.origins != Origin.PIN)]
        )
        return (self.origins == Origin.NOISE) & np.where(self.owners == SHARED, equipped.all(), equipped[self.owners])


def level_activations(pool: Pool, factors: NtfFactors, power: Array) -> Array:
    """Activations that give every source an equal part of each frame's power.

    The budget starts quiet in a source that has other components, so that it takes only what they cannot explain. Each
    pin starts with all of the sound that is like it.
    """
    pins, sources = pool.origins == Origin.PIN, factors.shares.shape[1]
    weights = np.where(pool.spare(sources), _SPARE_LEVEL, 1) * ~pins
    weights = weights / (factors.shares @ (weights @ factors.shares) + TINY) / factors.bases.sum(1) / sources
    activations = power.sum(1, keepdims=True) * weights.astype(np.float32)
    activations[:, pins] = power @ factors.bases[pins].T / (factors.bases[pins] ** 2).sum(1)
    return np.maximum(activations, FLOOR)


def rested(activations: Array, pool: Pool, silence: Array) -> Array:
    """With a source's own components turned off in frames that are marked from bottom to top (section 2.3)."""
    resting = (silence.min(2) >= EVIDENCE)[pool.owners].T & (pool.owners != SHARED)
    return np.where(resting, FLOOR, activations)
