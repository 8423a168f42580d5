"""What a fit learnt, as it is kept with a project."""

from collections.abc import Mapping
from dataclasses import dataclass

from sepeditor.dsp.arrays import Array

Model = Mapping[str, Array]
"""What a fit learnt, as named numeric arrays that nobody changes afterwards. It is saved with the project."""


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A model, with what a later release must know to use it."""

    arrays: Model
    version: int = 1
    """The `model_version` of the method that made it."""
    finished: bool = True
    """False for a draft: the fit had not ended."""

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in self.arrays.values())
