"""A perceptron with one hidden layer that tells two sets of feature vectors apart."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.adam import Adam
from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control

HIDDEN_UNITS = 24
STEPS = 400
BATCH = 256
"""Examples of each class in a step."""
LEARNING_RATE = 0.02
"""Adam's, at the first step. It falls evenly to zero."""
WEIGHT_DECAY = 1e-2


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


def gradients(network: Classifier, features: Array, labels: Array) -> Classifier:
    """Of the mean logistic loss, plus `WEIGHT_DECAY / 2` times the squared weights."""
    hidden = network.hidden(features)
    errors = ((1 + np.tanh((hidden @ network.output_weights + network.output_bias) / 2)) / 2 - labels) / len(labels)
    hidden_errors = np.outer(errors, network.output_weights) * (hidden > 0)
    return Classifier(
        features.T @ hidden_errors + WEIGHT_DECAY * network.hidden_weights,
        hidden_errors.sum(0),
        hidden.T @ errors + WEIGHT_DECAY * network.output_weights,
        errors.sum(keepdims=True),
    )


def train(positives: Array, negatives: Array, rng: np.random.Generator, control: Control) -> Classifier:
    """From two (examples, features), which count alike however many each holds."""
    both = np.concatenate([positives, negatives])
    centre, spread = both.mean(0), both.std(0) + np.float32(1e-3)
    classes = [(examples - centre) / spread for examples in (positives, negatives)]
    start = rng.normal(0, len(centre) ** -0.5, (len(centre), HIDDEN_UNITS)).astype(np.float32)
    network = Classifier(start, *(np.zeros(size, np.float32) for size in (HIDDEN_UNITS, HIDDEN_UNITS, 1)))
    adam, labels = Adam(network, LEARNING_RATE, STEPS), np.repeat(np.array([1, 0], np.float32), BATCH)
    for _ in control.steps(STEPS):
        batch = np.concatenate([examples[rng.integers(len(examples), size=BATCH)] for examples in classes])
        adam.descend(gradients(network, batch, labels))
    weights = network.hidden_weights / spread[:, None]
    return network._replace(hidden_weights=weights, hidden_biases=network.hidden_biases - centre @ weights)
