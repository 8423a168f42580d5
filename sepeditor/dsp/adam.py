"""Adam, the optimiser of Kingma and Ba (2015), with a rate that falls evenly to zero."""

from collections.abc import Iterable, Sequence

import numpy as np

from sepeditor.dsp.arrays import Array

_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.99
_EPSILON = 1e-8


class Adam:
    """Changes `parameters` in place, over `steps` calls of `descend`."""

    def __init__(self, parameters: Sequence[Array], rate: float, steps: int) -> None:
        self._parameters, self._rate, self._steps, self._taken = parameters, rate, steps, 0
        self._means, self._squares = ([np.zeros_like(part) for part in parameters] for _ in range(2))

    def descend(self, gradients: Iterable[Array]) -> None:
        """Take one step, given a gradient for each parameter."""
        rate = self._rate * (1 - self._taken / self._steps)
        self._taken += 1
        rate /= 1 - _MEAN_DECAY**self._taken
        for part, slope, mean, square in zip(self._parameters, gradients, self._means, self._squares, strict=True):
            mean += (1 - _MEAN_DECAY) * (slope - mean)
            square += (1 - _SQUARE_DECAY) * (slope**2 - square)
            part -= rate * mean / (np.sqrt(square / (1 - _SQUARE_DECAY**self._taken)) + _EPSILON)
