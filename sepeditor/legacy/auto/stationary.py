"""The stationary floor of a recording: the part of each band that has lasted for the second around a frame.

It is a noise estimate by minimum statistics. As a basis that moves with time, it lets a source follow a new noise or a
new chord anywhere in a recording, however little of that was learnt from.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto.bands import AnalysisBands
from sepeditor.legacy.auto.cues import average
from sepeditor.legacy.dsp import nmf

_STRIDE = 4
"""It is measured on every fourth frame, so that windows do not overlap: 93 ms apart."""
_SMOOTHING, _MINIMUM, _SETTLING = 3, 11, 7
"""In those steps: the widths of a mean, of the minimum that follows it, and of a last mean."""
_REACH = (_SMOOTHING + _MINIMUM + _SETTLING) // 2


def span(bands: AnalysisBands, frames: range) -> tuple[int, int]:
    """The samples that the floor of some frames depends on."""
    steps = _steps(frames)
    return bands.stft.span(range(steps.start * _STRIDE, (steps.stop - 1) * _STRIDE + 1))


def floor(samples: Array, bands: AnalysisBands, frames: range) -> Array:
    """(frames, bands), each row adding up to 1, from the (channels, samples) of the frames' `span`."""
    spectra = replace(bands.stft, hop=_STRIDE * bands.stft.hop).forward(samples)
    data = bands.compress(bands.sum((spectra.real**2 + spectra.imag**2).sum(0)))
    lasting = average(ndimage.minimum_filter1d(average(data, _SMOOTHING, 0), _MINIMUM, 0), _SETTLING, 0)
    return nmf.unit_sum(lasting)[(np.array(frames) + _STRIDE // 2) // _STRIDE - _steps(frames).start]


def _steps(frames: range) -> range:
    return range(frames.start // _STRIDE - _REACH, frames.stop // _STRIDE + _REACH + 2)
