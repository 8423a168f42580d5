"""Spleeter's models of two, four and five stems. Their stems, activations and masks are those of its configurations."""

import tarfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.errors import InputError
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.splitter import Splitter
from sepeditor.splitters.spleeter.checkpoint import read_checkpoint
from sepeditor.splitters.spleeter.unet import STRIDE, UNet

FILES = ("model.index", "model.data-00000-of-00001")
STFT = Stft(44100, 4096, 1024)
BINS = 1024
"""The models hear up to 11 kHz. What is above goes to the last stem."""
MAGNITUDE_SCALE = STFT.size / 4
"""From `Stft`, where a full-scale sinusoid is 1, to the plain Hann window that the models were trained with."""
_RELEASE = "https://github.com/deezer/spleeter/releases/download/v1.4.0"
_LICENCE = "Spleeter's paper puts its weights ({} MB) under the MIT licence; its README names only the code."


class Spleeter(Splitter):
    name, title = "spleeter", "Vocals and backing"
    summary = "Vocals and accompaniment, by Deezer's Spleeter"
    stems: ClassVar[tuple[str, ...]] = ("vocals", "accompaniment")
    licence, weights_url = _LICENCE.format(73), f"{_RELEASE}/2stems.tar.gz"
    weights_sha256 = "f3a90b39dd2874269e8b05a48a86745df897b848c61f3958efc80a39152bd692"
    elu: ClassVar[bool] = False
    """Whether the networks' activations are ELUs, in place of leaky ReLUs on the way down and ReLUs on the way up."""
    softmax: ClassVar[bool] = False
    """Whether the networks' outputs go through one softmax, in place of a sigmoid each."""

    def has_weights(self, folder: Path) -> bool:
        return self._find(folder) is not None

    def split(self, audio: Recording, folder: Path, control: Control) -> Iterator[Array]:
        networks = self.load(folder)

        def estimate(samples: Array) -> Array:
            pairs = (samples[first : first + 2] for first in range(0, len(samples), 2))
            return np.concatenate([self._stems(pair, networks, control) for pair in pairs], 1)

        yield from self.in_blocks(audio, estimate, control, rate=STFT.rate, seconds=20, context=1)

    def load(self, folder: Path) -> list[UNet]:
        """A network for each stem."""
        count = len(self.stems)
        if (place := self._find(folder)) is None:
            needed = f"{count}stems.tar.gz, or {' and '.join(FILES)}"
            raise InputError(f"{folder} holds no weights for Spleeter: it needs {needed}")
        try:
            if place.is_dir():
                contents = {name: (place / name).read_bytes() for name in FILES}
            else:
                with tarfile.open(place) as archive:
                    members = ((Path(member.name).name, member) for member in archive if member.isfile())
                    contents = {n: file.read() for n, m in members if n in FILES and (file := archive.extractfile(m))}
            tensors = read_checkpoint(*(contents[name] for name in FILES))
            if UNet.count(tensors) != count:
                raise ValueError(f"they are for {UNet.count(tensors)} stems")
            return [UNet(tensors, index, elu=self.elu) for index in range(count)]
        except (OSError, EOFError, zlib.error, tarfile.TarError, KeyError, ValueError) as error:
            cause = f"there is no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0].rstrip(":")
            problem = f"are damaged, or not Spleeter's for {count} stems"
            raise InputError(f"the weights in {folder} {problem}: {cause}") from error

    def masks(self, magnitudes: Array, networks: Sequence[UNet], control: Control) -> Array:
        """From (frames, bins, 2), each network's (stems, frames, bins, 2), from 0 to 1."""
        from scipy.special import expit, softmax

        logits = np.array(list(control.map(lambda network: network.logits(magnitudes), networks)))
        return softmax(logits, 0) if self.softmax else expit(logits)

    def _find(self, folder: Path) -> Path | None:
        """The archive, or the folder of its files. That may be one level down, as in Spleeter's `pretrained_models`."""
        own = f"{len(self.stems)}stems"
        if all((folder / own / name).is_file() for name in FILES):
            return folder / own
        if (archive := folder / f"{own}.tar.gz").is_file():
            return archive
        return folder if all((folder / name).is_file() for name in FILES) else None

    def _stems(self, samples: Array, networks: Sequence[UNet], control: Control) -> Array:
        """Every stem but the last, of one channel or two, by the ratio of the squared masks."""
        length = samples.shape[1]
        first, last = STFT.span(STFT.frames(0, length))
        spectra = STFT.forward(np.pad(samples, [(0, 0), (-first, last - length)]))
        spectra[..., BINS:] = 0
        frames = spectra.shape[1]
        magnitudes = np.zeros((frames + -frames % STRIDE, BINS, 2), np.float32)
        magnitudes[:frames] = np.abs(spectra[..., :BINS]).transpose(1, 2, 0) * MAGNITUDE_SCALE
        powers = self.masks(magnitudes, networks, control)[:, :frames] ** 2 + 1e-12
        shares = (powers[:-1] / powers.sum(0)).transpose(0, 3, 1, 2)
        shares = shares if len(samples) == 2 else shares.mean(1, keepdims=True)
        above = [(0, 0), (0, 0), (0, spectra.shape[2] - BINS)]
        return np.array([STFT.inverse(np.pad(share, above) * spectra, 0, length) for share in shares])


class SpleeterFour(Spleeter):
    name, title = "spleeter-4", "Four stems"
    summary = "Vocals, drums, bass and other, by Deezer's Spleeter"
    stems: ClassVar[tuple[str, ...]] = ("vocals", "drums", "bass", "other")
    licence, weights_url = _LICENCE.format(146), f"{_RELEASE}/4stems.tar.gz"
    weights_sha256 = "3adb4a50ad4eb18c7c4d65fcf4cf2367a07d48408a5eb7d03cd20067429dfaa8"
    elu = True


class SpleeterFive(Spleeter):
    name, title = "spleeter-5", "Five stems"
    summary = "Vocals, piano, drums, bass and other, by Deezer's Spleeter"
    stems = ("vocals", "piano", "drums", "bass", "other")
    licence, weights_url = _LICENCE.format(183), f"{_RELEASE}/5stems.tar.gz"
    weights_sha256 = "25a1e87eb5f75cc72a4d2d5467a0a50ac75f05611f877c278793742513cc7218"
    elu, softmax = True, True
