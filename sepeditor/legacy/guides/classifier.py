"""A perceptron with one hidden layer that tells two sets of feature vectors apart."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array


class Classifier(NamedTuple):
    hidden_weights: Array
    """(features, units)."""
    hidden_biases: Array
    output_weights: Array
    output_bias: Array

    def hidden(self, features: Array) -> Array:
        return np.maximum(features @ self.hidden_weights + self.hidden_biases, 0)

    def log_odds(self, features: Array) -> Array:
        """For (examples, features): the log of the positives' density over the negatives'."""
        return self.hidden(features) @ self.output_weights + self.output_bias
