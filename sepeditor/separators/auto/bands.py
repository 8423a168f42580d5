"""The frequency bands that the method works in."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft

SHORT, LONG = 1, 2
"""Windows of 93 and 186 ms, as multiples of the shorter."""
COMPRESSION = 0.9
"""A little below 1, so that quiet sounds count for more."""

_DETAILED_HZ = 6000


@dataclass(frozen=True, eq=False)
class AnalysisBands:
    """Runs of bins, about 1% of their frequency wide, and 4% above 6 kHz."""

    stft: Stft
    starts: Array
    widths: Array

    @cached_property
    def frequencies(self) -> Array:
        return (self.starts + (self.widths - 1) / 2) * self.stft.frequencies[1]

    @cached_property
    def detailed(self) -> int:
        """How many bands are narrow enough to show partials."""
        return int(self.frequencies.searchsorted(_DETAILED_HZ))

    def sum(self, spectra: Array) -> Array:
        return np.add.reduceat(spectra, self.starts, -1)

    def spread(self, values: Array) -> Array:
        return values.repeat(self.widths, -1)

    def compress(self, power: Array) -> Array:
        """What is factorised: each band's summed magnitudes, were its bins equal, to the power of `COMPRESSION`."""
        return (power * self.widths.astype(np.float32)) ** np.float32(COMPRESSION / 2)

    def expand(self, data: Array) -> Array:
        """Each bin's magnitude, from what `compress` gives."""
        return self.spread(data ** np.float32(1 / COMPRESSION) / self.widths.astype(np.float32))


@lru_cache(8)
def bands_for(rate: int, window: int) -> AnalysisBands:
    """The same in seconds and Hz at any rate."""
    hop = window * fft.next_fast_len(max(4, round(rate * 1024 / 44100)), real=True)
    stft, starts = Stft(rate, 4 * hop, hop), [0]
    while (last := starts[-1]) < stft.bins:
        starts.append(last + max(1, last // (100 if stft.frequencies[last] < _DETAILED_HZ else 24)))
    return AnalysisBands(stft, np.array(starts[:-1]), np.diff([*starts[:-1], stft.bins]))
