"""Signals that are rendered and cached a block at a time."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sepeditor.dsp.arrays import Array

_APART, _GROUP = 4, 16
"""Every fourth of a group of blocks is taken first. What a group shares is still cached at its end."""


@cache
def keep_freed_memory() -> None:
    """Once glibc has freed an array this large, it reuses smaller ones and does not map each anew.

    Page faults would otherwise take a fifth of a repair's time, and a tenth of a separation's.
    """
    np.empty(30 * 2**20, np.uint8)


def block_size(rate: int) -> int:
    """The samples in a block: a power of two that lasts about three seconds."""
    return 2 ** round(float(np.log2(3 * rate)))


def blocks_of(start: int, stop: int, size: int, length: int) -> range:
    """The numbers of the blocks that a span touches, of a signal of some length."""
    first, last = max(start, 0), min(stop, length)
    return range(first // size, -(-last // size)) if first < last else range(0)


def apart(blocks: range) -> list[int]:
    """Blocks in an order for several threads. Neighbours share work, for which one thread would wait on another."""
    return sorted(blocks, key=lambda index: ((index - blocks.start) // _GROUP, (index - blocks.start) % _APART))


def join_blocks(block: Callable[[int], Array], size: int, shape: tuple[int, ...], start: int, stop: int) -> Array:
    """A span of a signal of `shape` whose blocks are given by number, with zeros outside it."""
    out = np.zeros((*shape[:-1], stop - start), np.float32)
    for index in blocks_of(start, stop, size, shape[-1]):
        a, b = max(start, index * size), min(stop, shape[-1], (index + 1) * size)
        out[..., a - start : b - start] = block(index)[..., a - index * size : b - index * size]
    return out
