"""The transform and the frequency bands that the method works in."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.dsp.bands import Filterbank, constant_q_bands

SHORT, LONG = 1, 2
"""Windows of 93 and 186 ms, as multiples of the shorter."""
SHORT_HOP_SECONDS = 1024 / 44100
COMPRESSION = 0.9
"""The power to which magnitudes are raised. It is a little below 1, so that quiet sounds count for more."""

_OVERLAP = 4
_DETAILED_HZ = 6000
_DETAILED_Q, _COARSE_Q = 100, 24
"""A band's frequency over its width, below and above `_DETAILED_HZ`."""


@dataclass(frozen=True, eq=False)
class AnalysisBands(Filterbank):
    """Runs of bins, about 1% of their frequency wide, and 4% above 6 kHz."""

    @cached_property
    def detailed(self) -> int:
        """How many of the lowest bands are narrow enough to show partials."""
        return int(self.frequencies.searchsorted(_DETAILED_HZ))

    def compress(self, power: Array) -> Array:
        """What is factorised: each band's summed magnitudes, were its bins equal, to the power of `COMPRESSION`."""
        return (power * self.areas) ** np.float32(COMPRESSION / 2)


@lru_cache(8)
def bands_for(rate: int, window: int) -> AnalysisBands:
    """The bands of the `SHORT` or the `LONG` window, which are the same in seconds and Hz at any sample rate."""
    hop = window * fft.next_fast_len(max(_OVERLAP, round(rate * SHORT_HOP_SECONDS)), real=True)
    stft = Stft(rate, _OVERLAP * hop, hop)
    return AnalysisBands(
        stft, constant_q_bands(stft, lambda hz: _DETAILED_Q if hz < _DETAILED_HZ else _COARSE_Q).starts
    )
