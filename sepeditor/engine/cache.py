"""A bounded cache of arrays that several threads fill."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from sepeditor.dsp.arrays import Array


class ArrayCache:
    """Drops the least recently used arrays beyond a budget. A thread waits for an array that another is making."""

    def __init__(self, budget_bytes: int = 320 * 2**20) -> None:
        self._budget, self._used = budget_bytes, 0
        self._arrays: OrderedDict[Hashable, Array] = OrderedDict()
        self._making: set[Hashable] = set()
        self._changed = threading.Condition()

    def peek(self, key: Hashable) -> Array | None:
        """The array, if it is there. This never waits for one to be made."""
        with self._changed:
            if key in self._arrays:
                self._arrays.move_to_end(key)
            return self._arrays.get(key)

    def clear(self) -> None:
        with self._changed:
            self._arrays.clear()
            self._used = 0

    def get(self, key: Hashable, make: Callable[[], Array]) -> Array:
        """The read-only array for a key, made if need be."""
        with self._changed:
            self._changed.wait_for(lambda: key not in self._making)
            if (found := self.peek(key)) is not None:
                return found
            self._making.add(key)
        try:
            array = make()
            array.flags.writeable = False
            with self._changed:
                self._arrays[key] = array
                self._used += array.nbytes
                while self._used > self._budget and len(self._arrays) > 1:
                    self._used -= self._arrays.popitem(last=False)[1].nbytes
            return array
        finally:
            with self._changed:
                self._making.discard(key)
                self._changed.notify_all()
