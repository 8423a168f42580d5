"""The share of each cell of a stem that is not its own, learnt from the cells where it is marked silent.

Marked cells hold only leakage, and the others leakage and the source. If leakage goes on at the rate that the marks
show, its share of the cells that sound a certain way is how often they occur under marks over how often they occur
elsewhere. A classifier between the two estimates that density ratio. A stem that is clean under its marks has a ratio
near zero everywhere, and is left alone.
"""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.guides.classifier import Classifier
from sepeditor.legacy.guides.features import NEAR_BANDS, local_mean

LEAKY_FRAME_SHARES = 0.55, 0.9
"""As leakage goes from the first share of a frame to the second, the source is taken to rest, and all is removed."""
SMOOTHING_FRAMES = 9
CONTEXT_FRAMES = SMOOTHING_FRAMES // 2


def leakage_share(network: Classifier, features: Array, power: Array) -> Array:
    """(frames, bands), from 0 to 1."""
    log_odds = np.array([network.log_odds(frame.T) for frame in features.swapaxes(0, 1)])
    ratio = np.exp(log_odds.clip(-30, 0))
    totals = power.sum(1, keepdims=True)
    of_frame = local_mean((ratio * power).sum(1, keepdims=True) / totals, totals, SMOOTHING_FRAMES, 1)
    own = 1 - local_mean(ratio, power, SMOOTHING_FRAMES, NEAR_BANDS).clip(0, 1)
    return 1 - own * np.interp(of_frame, LEAKY_FRAME_SHARES, [1, 0]).astype(np.float32)
