"""Spleeter's two-stem model (Hennequin, Khlif, Voituret and Moussallam, 2020), run in NumPy."""

import tarfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sepeditor.api import Array, Control, InputError, Splitter, Stft
from sepeditor_spleeter.checkpoint import read_checkpoint
from sepeditor_spleeter.unet import STRIDE, UNet

ARCHIVE = "2stems.tar.gz"
FILES = ("model.index", "model.data-00000-of-00001")
STFT = Stft(44100, 4096, 1024)
BINS = 1024
"""The model hears up to 11 kHz, and gives the vocals nothing above."""
MAGNITUDE_SCALE = STFT.size / 4
"""From `Stft`, where a full-scale sinusoid is 1, to the plain Hann window that the model was trained with."""


class Spleeter(Splitter):
    name = "spleeter"
    summary = "Vocals and accompaniment, by Deezer's Spleeter"
    stems = ("vocals", "accompaniment")
    licence = "Spleeter's paper puts its weights (73 MB) under the MIT licence; its README names only the code."
    weights_url = f"https://github.com/deezer/spleeter/releases/download/v1.4.0/{ARCHIVE}"
    weights_sha256 = "f3a90b39dd2874269e8b05a48a86745df897b848c61f3958efc80a39152bd692"

    def has_weights(self, folder: Path) -> bool:
        return _unpacked(folder) or (folder / ARCHIVE).is_file()

    def split(self, audio, folder: Path, control: Control) -> Iterator[Array]:
        if not self.has_weights(folder):
            raise InputError(f"{folder} holds no weights for Spleeter: it needs {ARCHIVE}, or {' and '.join(FILES)}")
        networks = _load(folder)

        def estimate(samples: Array) -> Array:
            pairs = (samples[first : first + 2] for first in range(0, len(samples), 2))
            return np.concatenate([_vocals(pair, networks, control) for pair in pairs])[None]

        yield from self.in_blocks(audio, estimate, control, rate=STFT.rate, seconds=20, context=1)


def _unpacked(folder: Path) -> bool:
    return all((folder / name).is_file() for name in FILES)


def _load(folder: Path) -> list[UNet]:
    """The networks of the vocals and of the accompaniment."""
    try:
        if _unpacked(folder):
            contents = {name: (folder / name).read_bytes() for name in FILES}
        else:
            with tarfile.open(folder / ARCHIVE) as archive:
                contents = {Path(m.name).name: archive.extractfile(m).read() for m in archive if m.isfile()}
        tensors = read_checkpoint(*(contents[name] for name in FILES))
        if UNet.count(tensors) != 2:
            raise ValueError(f"they are for {UNet.count(tensors)} stems")
        return [UNet(tensors, index) for index in range(2)]
    except (OSError, EOFError, zlib.error, tarfile.TarError, KeyError, ValueError) as error:
        cause = f"there is no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"the weights in {folder} are damaged, or not Spleeter's for 2 stems: {cause}") from error


def _vocals(samples: Array, networks: list[UNet], control: Control) -> Array:
    """Of one channel or two, by the ratio of the networks' squared masks."""
    length = samples.shape[1]
    first, last = STFT.span(STFT.frames(0, length))
    spectra = STFT.forward(np.pad(samples, [(0, 0), (-first, last - length)]))
    frames = spectra.shape[1]
    magnitudes = np.zeros((frames + -frames % STRIDE, BINS, 2), np.float32)
    magnitudes[:frames] = np.abs(spectra[..., :BINS]).transpose(1, 2, 0) * MAGNITUDE_SCALE
    vocals, backing = (mask[:frames] ** 2 + 1e-12 for mask in control.map(lambda net: net.mask(magnitudes), networks))
    share = (vocals / (vocals + backing)).transpose(2, 0, 1)
    spectra[..., :BINS] *= share if len(samples) == 2 else share.mean(0)
    spectra[..., BINS:] = 0
    return STFT.inverse(spectra, 0, length)
