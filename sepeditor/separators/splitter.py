"""The contract of a splitter: a pretrained model that turns a recording into guides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control


class Splitter(ABC):
    """A plugin of the entry-point group `sepeditor.splitters`. It keeps no state between calls.

    Its weights lie in a folder: one that the user chose, or one that `download` filled. Missing or wrong weights and
    a failed download raise `InputError`, with a message for the user.
    """

    name: ClassVar[str]
    summary: ClassVar[str] = ""
    stems: ClassVar[tuple[str, ...]]
    """The names of the sources that it finds, in the order in which `split` gives them."""
    licence: ClassVar[str] = ""
    """A sentence on the terms of the weights, which the user reads before agreeing to a download."""
    weights_url: ClassVar[str] = ""
    """The official place of the weights, or empty if they cannot be downloaded."""

    @abstractmethod
    def has_weights(self, folder: Path) -> bool:
        """Whether the files that `split` needs are in the folder. It is quick, and does not read them."""

    def download(self, folder: Path, control: Control) -> None:
        """Fetch the weights into the folder, whole or not at all. It is only called after the user agrees."""
        raise InputError(f"the weights of {self.name} cannot be downloaded: choose a folder that holds them")

    @abstractmethod
    def split(self, audio: Recording, folder: Path, control: Control) -> Iterator[Array]:
        """Yield consecutive blocks of (stems, channels, samples), at the audio's rate and in time with it.

        Their lengths add up to the audio's, and memory does not grow with it. The stems need not add up to the audio.
        """
