"""The contract of a splitter: a pretrained model that turns a recording into guides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np
import soxr

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control

_CROSSFADE_SECONDS = 0.1


class Splitter(ABC):
    """A plugin of the entry-point group `sepeditor.splitters`. It keeps no state between calls.

    Its weights lie in a folder: one that the user chose, or one that `download` filled. Missing or wrong weights and
    a failed download raise `InputError`, with a message for the user.
    """

    name: ClassVar[str]
    title: ClassVar[str] = ""
    """What it gives, for a menu. With none, the menu shows its name."""
    summary: ClassVar[str] = ""
    stems: ClassVar[tuple[str, ...]]
    """The names of the sources that it finds, in the order in which `split` gives them."""
    licence: ClassVar[str] = ""
    """A sentence on the terms of the weights, which the user reads before agreeing to a download."""
    weights_url: ClassVar[str] = ""
    """The official place of the weights, or empty if they cannot be downloaded."""
    weights_sha256: ClassVar[str] = ""
    """The hexadecimal digest that the download must have, if one is known."""

    def check_installed(self) -> None:  # noqa: B027 (most splitters need nothing more)
        """Raise `InputError` if a library that it needs is missing. It is asked before any download."""

    @abstractmethod
    def has_weights(self, folder: Path) -> bool:
        """Whether the files that `split` needs are in the folder. It is quick, and does not read them."""

    def download(self, folder: Path, control: Control) -> None:
        """Fetch the weights into the folder, whole or not at all. It is only called after the user agrees.

        Unless overridden, it saves the one file at `weights_url` under its own name.
        """
        from sepeditor.separators.download import download_file  # The HTTP client is slow to import.

        if not self.weights_url:
            raise InputError(f"the weights of {self.name} cannot be downloaded: choose a folder that holds them")
        download_file(self.weights_url, folder / self.weights_url.rpartition("/")[2], self.weights_sha256, control)

    @abstractmethod
    def split(self, audio: Recording, folder: Path, control: Control) -> Iterator[Array]:
        """Yield consecutive blocks of (stems, channels, samples), at the audio's rate and in time with it.

        Their lengths add up to the audio's, and memory does not grow with it. The stems need not add up to the audio.
        """

    @staticmethod
    def in_blocks(
        audio: Recording, estimate: Callable[[Array], Array], control: Control, *, rate: int, seconds: int, context: int
    ) -> Iterator[Array]:
        """The blocks for `split`, from a model that works at `rate` and on a short piece at a time.

        `estimate` turns (channels, samples) into every stem but the last, as (stems - 1, channels, samples). The last
        is what they leave of the audio. A piece lasts `seconds`, with `context` seconds more on each side, over which
        neighbours are crossfaded. Both are whole numbers from 1, so that pieces start on a sample at either rate.
        """
        step, margin, fade = seconds * audio.rate, context * audio.rate, round(_CROSSFADE_SECONDS * audio.rate)
        overhang = None
        for index in control.steps(-(-audio.length // step)):
            start, stop = index * step, min((index + 1) * step, audio.length)
            piece = audio.read(start - margin, stop + margin)
            found = estimate(_resampled(piece, audio.rate, rate))
            stems = np.array([_resampled(stem, rate, audio.rate) for stem in found], np.float32)[..., margin:]
            if overhang is not None:
                stems[..., :fade] += np.linspace(1, 0, fade, dtype=np.float32) * (overhang - stems[..., :fade])
            stems, overhang = stems[..., : stop - start], stems[..., stop - start : stop - start + fade]
            yield np.concatenate([stems, [piece[:, margin:-margin] - stems.sum(0)]])


def _resampled(samples: Array, rate: int, wanted: int) -> Array:
    return samples if rate == wanted else soxr.resample(np.ascontiguousarray(samples.T), rate, wanted).T
