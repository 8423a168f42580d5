"""Models that can wait on disk, so that a long history does not fill the memory."""

import os
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.model import Model


class ShelvableModel(Mapping[str, Array]):
    """Its scratch file goes when it does. Asking for an array reads the whole model back, which takes a while."""

    def __init__(self, arrays: Model) -> None:
        self._names, self._path = list(arrays), Path()
        self._arrays: Model | None = arrays

    @property
    def bytes_in_memory(self) -> int:
        return sum(array.nbytes for array in (self._arrays or {}).values())

    def shelve(self, folder: Path) -> None:
        if not self._path.name:
            path = folder / f"{os.urandom(8).hex()}.npz"
            np.savez(path, *self.values())
            weakref.finalize(self, path.unlink, missing_ok=True)
            self._path = path
        self._arrays = None

    def __getitem__(self, name: str) -> Array:
        if (arrays := self._arrays) is None:
            with np.load(self._path) as file:
                arrays = self._arrays = {key: file[f"arr_{index}"] for index, key in enumerate(self._names)}
        return arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
