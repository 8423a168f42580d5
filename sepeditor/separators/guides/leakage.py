"""The share of each cell of a stem that is not its own, learnt from the cells where it is marked silent.

Marked cells hold only leakage, and the others leakage and the source. If leakage goes on at the rate that the marks
show, its share of the cells that sound a certain way is how often they occur under marks over how often they occur
elsewhere. A classifier between the two estimates that density ratio. A stem that is clean under its marks has a ratio
near zero everywhere, and is left alone.
"""

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control
from sepeditor.separators.common import perceptron
from sepeditor.separators.common.perceptron import Perceptron
from sepeditor.separators.guides.features import NEAR_BANDS, local_mean
from sepeditor.separators.guides.marks import restfulness

EXAMPLES = 20_000
"""Of marked cells, and as many of the others."""
HIDDEN_UNITS, STEPS, WEIGHT_DECAY = 24, 400, 1e-2
LOUDNESS_EXPONENT = 0.75
"""Cells are drawn in proportion to their power to this exponent."""
SPOT_MULTIPLE = 1.0
"""A rest is a fair sample, but a spot is put where leakage is worst. It stands for this much again elsewhere."""
SHORTEST_SAMPLE_SECONDS = 3.0
"""A band that is marked for less counts as clean for the rest of this time, so that one dab does not set the rate."""
TYPICAL_QUANTILE = 0.25
"""The ratio is scaled down until this share of the marked cells has one below 1, or less for a short sample."""
LEAKY_FRAME_SHARES = 0.55, 0.9
"""As leakage goes from the first share of a frame to the second, the source is taken to rest, and all is removed."""
SMOOTHING_FRAMES = 9
CONTEXT_FRAMES = SMOOTHING_FRAMES // 2


def learn_leakage(
    features: Array, power: Array, silent: Array, error: Array, frame_seconds: float, control: Control
) -> Perceptron | None:
    """A classifier whose odds are the leakage's share of a cell, or None if the marks leave nothing to compare.

    `features` is (features, frames, bands). `power`, `silent` and the `marked_error` are (frames, bands).
    """
    loudness = power**LOUDNESS_EXPONENT
    in_rest = silent * restfulness(silent)
    rest_frames = np.maximum(in_rest.sum(0), SHORTEST_SAMPLE_SECONDS / frame_seconds)
    unmarked_frames = (1 - silent).sum(0) + 1
    marked = loudness * error * (in_rest / rest_frames + (silent - in_rest) * SPOT_MULTIPLE / unmarked_frames)
    unmarked = loudness * (1 - silent) / unmarked_frames
    if not (marked.any() and unmarked.any()):
        return None
    cells = np.concatenate([perceptron.drawn_cells(weights, EXAMPLES) for weights in (marked, unmarked)])
    examples, labels = features.reshape(len(features), -1)[:, cells], np.eye(2, dtype=np.float32).repeat(EXAMPLES, 1)
    spread, start = examples.std(1) + np.float32(1e-3), perceptron.untrained(len(features), HIDDEN_UNITS, 2)
    network = perceptron.train(start, examples / spread[:, None], labels, STEPS, control, decay=WEIGHT_DECAY)
    network = network._replace(hidden_weights=network.hidden_weights / spread)
    offset = np.log(marked.sum(dtype=float) / unmarked.sum(dtype=float))
    # A ratio above 1 for typical leakage shows that there is less of it outside the marks than under them.
    typical = np.quantile(_log_odds(network, examples[:, :EXAMPLES]), TYPICAL_QUANTILE)
    sampled = min(1, silent.max(1).sum() * frame_seconds / SHORTEST_SAMPLE_SECONDS)
    offset = min(offset, 2 * np.log(sampled) - typical)
    return network._replace(output_biases=network.output_biases + np.array([[offset], [0]], np.float32))


def leakage_share(network: Perceptron, features: Array, power: Array) -> Array:
    """(frames, bands), from 0 to 1."""
    ratio = np.exp(_log_odds(network, features).clip(-30, 0))
    totals = power.sum(1, keepdims=True)
    of_frame = local_mean((ratio * power).sum(1, keepdims=True) / totals, totals, SMOOTHING_FRAMES, 1)
    own = 1 - local_mean(ratio, power, SMOOTHING_FRAMES, NEAR_BANDS).clip(0, 1)
    return 1 - own * np.interp(of_frame, LEAKY_FRAME_SHARES, [1, 0]).astype(np.float32)


def _log_odds(network: Perceptron, features: Array) -> Array:
    marked, unmarked = network.logits(features)
    return marked - unmarked
