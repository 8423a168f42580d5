"""One model's sound, rendered a block at a time, checked and cached."""

import itertools
import logging
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.cache import ArrayCache
from sepeditor.engine.outputs import outputs_of
from sepeditor.errors import Cancelled, MethodError, SepeditorError
from sepeditor.project.model import SavedModel
from sepeditor.separators.base import Findings, Fit, Model, Scene, Separator

_serials = itertools.count()
_SHELVED_FINDINGS = Findings()


def block_size(rate: int) -> int:
    """The samples in a block: a power of two that lasts about three seconds."""
    return 2 ** round(float(np.log2(3 * rate)))


def join_blocks(block: Callable[[int], Array], size: int, shape: tuple[int, ...], start: int, stop: int) -> Array:
    """A span of a signal of `shape` whose blocks are given by number, with zeros outside it."""
    out = np.zeros((*shape[:-1], stop - start), np.float32)
    first, last = max(start, 0), min(stop, shape[-1])
    for index in range(first // size, -(-last // size)) if first < last else ():
        a, b = max(first, index * size), min(last, (index + 1) * size)
        out[..., a - start : b - start] = block(index)[..., a - index * size : b - index * size]
    return out


@contextmanager
def blaming(separator: Separator) -> Iterator[None]:
    """Turn any failure of a method into an error that names it."""
    try:
        yield
    except (Cancelled, SepeditorError):
        raise
    except (Exception, SystemExit) as error:
        logging.getLogger(__name__).info("Method %s failed", separator.name, exc_info=True)
        cause = "there is not enough memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
        raise MethodError(f"the method {separator.name!r} failed: {cause}") from error


class Rendering:
    """A model with the method and scene that it came from. Any thread may use it."""

    def __init__(
        self,
        separator: Separator,
        scene: Scene,
        model: Model,
        *,
        finished: bool = False,
        cache: ArrayCache | None = None,
    ) -> None:
        self.separator, self.scene = separator, scene
        self.finished = finished
        """Whether the fit ended with this model. Until then it is a draft, and must not pass for the result."""
        self.serial = next(_serials)
        self.size = block_size(scene.audio.rate)
        self._cache, self._outputs = cache or ArrayCache(), outputs_of(scene.project, scene.audio)
        self.shape = self._outputs.shape
        self._model = model

    @property
    def model(self) -> Model:
        """It is read back if it was shelved, which takes a while."""
        model = self._model
        if isinstance(model, _ShelvedModel):
            model = self._model = model.load()
        return model

    @property
    def shelved(self) -> bool:
        """Whether the model or its findings are yet to be brought back by `unshelve`."""
        return isinstance(self._model, _ShelvedModel) or self.__dict__.get("findings") is _SHELVED_FINDINGS

    @property
    def fit(self) -> Fit:
        return Fit(self.scene.project, self.model, self.finished)

    def saved(self) -> SavedModel:
        """What to keep with the project. A shelved model is read only once it is used."""
        return SavedModel(self._model, self.separator.model_version, self.finished)

    @property
    def bytes_in_memory(self) -> int:
        model = self._model
        return 0 if isinstance(model, _ShelvedModel) else sum(array.nbytes for array in model.values())

    def shelve(self, folder: Path) -> None:
        """Keep the model in a scratch folder until it is next needed. Its findings are empty meanwhile."""
        self._model = _ShelvedModel(self.model, folder)
        self.findings = _SHELVED_FINDINGS

    def unshelve(self) -> None:
        """Read the model back, and work its findings out again."""
        self.findings = self._describe()

    @cached_property
    def findings(self) -> Findings:
        return self._describe()

    def _describe(self) -> Findings:
        with blaming(self.separator):
            findings = self.separator.describe(self.scene, self.model)
            if not isinstance(findings, Findings):
                raise TypeError("describe must return Findings")
            return findings

    def block(self, index: int) -> Array:
        return self._cache.get((self.serial, index), lambda: self._render(index))

    def activity(self, index: int) -> Array:
        """`Separator.source_activity` over a block. It has no steps if the method does not know."""
        return self._cache.get((self.serial, index, "activity"), lambda: self._activity(index))

    def _activity(self, index: int) -> Array:
        start, stop = index * self.size, min((index + 1) * self.size, self.shape[-1])
        with blaming(self.separator):
            found = self.separator.source_activity(self.scene, self.model, start, stop)
            rows = np.zeros((self.scene.audio.channels, 0)) if found is None else found
            return np.nan_to_num(np.array(rows, np.float32)).reshape(self.scene.audio.channels, np.shape(rows)[-1])

    def is_ready(self, index: int) -> bool:
        return self._cache.peek((self.serial, index)) is not None

    def read(self, start: int, stop: int) -> Array:
        return join_blocks(self.block, self.size, self.shape, start, stop)

    def _render(self, index: int) -> Array:
        start, stop = index * self.size, min((index + 1) * self.size, self.shape[-1])
        with blaming(self.separator):
            out = np.array(self.separator.render(self.scene, self.model, start, stop), np.float32)
        name, shape = self.separator.name, (*self.shape[:-1], stop - start)
        if out.shape != shape:
            raise MethodError(f"the method {name!r} returned the shape {out.shape} instead of {shape}")
        if not np.isfinite(out).all():
            raise MethodError(f"the method {name!r} returned samples that are not finite")
        return self._outputs.completed(out, start, stop)


class _ShelvedModel(Mapping[str, Array]):
    """A model in a scratch file, which goes when this does."""

    def __init__(self, model: Model, folder: Path) -> None:
        self._names, self._path = list(model), folder / f"{next(_serials)}.npz"
        np.savez(self._path, *model.values())
        weakref.finalize(self, self._path.unlink, missing_ok=True)

    def load(self) -> Model:
        with np.load(self._path) as arrays:
            return {name: arrays[f"arr_{index}"] for index, name in enumerate(self._names)}

    def __getitem__(self, name: str) -> Array:
        with np.load(self._path) as arrays:
            return arrays[f"arr_{self._names.index(name)}" if name in self._names else name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
