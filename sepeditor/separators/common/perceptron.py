"""A perceptron with one hidden layer, trained during a fit. Nothing is pretrained."""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp.adam import Adam
from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Control

BATCH = 512
_LEARNING_RATE = 0.02
"""Adam's, at the first step. It falls evenly to zero."""
_CACHED_EXAMPLES = 2048


class Perceptron(NamedTuple):
    hidden_weights: Array
    """(units, inputs)."""
    hidden_biases: Array
    """(units, 1)."""
    output_weights: Array
    """(classes, units)."""
    output_biases: Array
    """(classes, 1)."""

    def hidden(self, inputs: Array) -> Array:
        hidden = self.hidden_weights @ inputs
        hidden += self.hidden_biases
        return np.maximum(hidden, np.zeros(hidden.shape[1], hidden.dtype), out=hidden)  # Quicker than with a scalar.

    def logits(self, inputs: Array) -> Array:
        """(classes, ...) from (inputs, ...)."""
        flat = inputs.reshape(len(inputs), -1)
        parts = (flat[:, at : at + _CACHED_EXAMPLES] for at in range(0, flat.shape[1], _CACHED_EXAMPLES))
        logits = np.concatenate([self.output_weights @ self.hidden(part) for part in parts], 1) + self.output_biases
        return logits.reshape(-1, *inputs.shape[1:])


def softmax(logits: Array) -> Array:
    """Over the first axis."""
    shares = np.exp(logits - logits.max(0))
    shares /= shares.sum(0)
    return shares


def untrained(inputs: int, units: int, classes: int) -> Perceptron:
    """It favours no class, so their order does not matter."""
    weights = np.random.default_rng(0).normal(0, inputs**-0.5, (units, inputs)).astype(np.float32)
    return Perceptron(weights, *(np.zeros(shape, np.float32) for shape in ((units, 1), (classes, units), (classes, 1))))


def gradients(network: Perceptron, inputs: Array, targets: Array, decay: float) -> Perceptron:
    """Of the mean cross-entropy with (classes, examples) `targets`, plus `decay / 2` times the squared weights."""
    hidden = network.hidden(inputs)
    errors = (softmax(network.output_weights @ hidden + network.output_biases) - targets) / np.float32(inputs.shape[1])
    hidden_errors = network.output_weights.T @ errors
    hidden_errors *= hidden > 0
    return Perceptron(
        hidden_errors @ inputs.T + decay * network.hidden_weights,
        hidden_errors.sum(1, keepdims=True),
        errors @ hidden.T + decay * network.output_weights,
        errors.sum(1, keepdims=True),
    )


def train(
    start: Perceptron, inputs: Array, targets: Array, steps: int, control: Control, *, decay: float = 0, pace: float = 1
) -> Perceptron:
    """From (inputs, examples) of like sizes, which may come in any order. `pace` scales the learning rate."""
    centre, batches = inputs.mean(1, keepdims=True), max(1, inputs.shape[1] // BATCH)
    network = Perceptron(*(part.copy() for part in start))
    adam = Adam(network, pace * _LEARNING_RATE, steps)
    # A batch takes its examples from all over.
    inputs, targets = (
        np.ascontiguousarray(x[:, : x.shape[1] // batches * batches].reshape(len(x), -1, batches).transpose(2, 0, 1))
        for x in (inputs - centre, targets)
    )
    if start.output_weights.any():
        network.hidden_biases[...] += network.hidden_weights @ centre
    for step in control.steps(steps):
        adam.descend(gradients(network, inputs[step % batches], targets[step % batches], decay))
    return network._replace(hidden_biases=network.hidden_biases - network.hidden_weights @ centre)


def drawn_cells(weights: Array, count: int) -> Array:
    """The flat indices of `count` cells, spread evenly in proportion to their weights."""
    totals = weights.cumsum(dtype=float)
    return totals.searchsorted((np.arange(count) + 0.5) / count * totals[-1]).clip(max=len(totals) - 1)
