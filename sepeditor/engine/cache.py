"""A bounded cache of arrays that several threads fill."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any, TypeVar

import numpy as np

from sepeditor.dsp.arrays import Array

_T = TypeVar("_T")
_ENTRY_BYTES = 1024
"""What a value with no arrays counts for, so that those cannot pile up without limit."""


class ArrayCache:
    """Drops the least recently used values beyond a budget. A thread waits for a value that another is making.

    A value is an array, or tuples, lists, dictionaries and dataclasses of arrays.
    """

    def __init__(self, budget_bytes: int = 320 * 2**20) -> None:
        self._budget, self._used = budget_bytes, 0
        self._values: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._making: set[Hashable] = set()
        self._changed = threading.Condition()

    def peek(self, key: Hashable) -> Any:
        """The value if it is there, or else None. This never waits for one to be made."""
        with self._changed:
            if key not in self._values:
                return None
            self._values.move_to_end(key)
            return self._values[key][0]

    def clear(self) -> None:
        with self._changed:
            self._values.clear()
            self._used = 0

    def get(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """The value for a key, made if need be. Its arrays are read-only."""
        with self._changed:
            self._changed.wait_for(lambda: key not in self._making)
            if key in self._values:
                return self.peek(key)
            self._making.add(key)
        try:
            value, size = make(), 0
            for array in _arrays_in(value):
                array.flags.writeable = False
                size += array.nbytes
            size = size or _ENTRY_BYTES
            with self._changed:
                self._values[key] = value, size
                self._used += size
                while self._used > self._budget and len(self._values) > 1:
                    self._used -= self._values.popitem(last=False)[1][1]
            return value
        finally:
            with self._changed:
                self._making.discard(key)
                self._changed.notify_all()


def _arrays_in(value: object) -> Iterator[Array]:
    if is_dataclass(value):
        value = getattr(value, "__dict__", {})
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, Mapping | tuple | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _arrays_in(item)
