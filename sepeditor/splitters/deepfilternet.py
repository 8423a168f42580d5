"""DeepFilterNet 3 (Hendrik Schröter and others), from its official ONNX export, on ONNX Runtime.

The export holds only the networks. The features before them and the filtering after them are worked out here.
"""

import hashlib
import tarfile
from collections.abc import Iterator
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.splitter import Splitter

ARCHIVE = "DeepFilterNet3_onnx.tar.gz"
NETWORKS = ("enc", "erb_dec", "df_dec")

# The model's own config.ini.
RATE, SIZE, HOP = 48000, 960, 480
ERB_BANDS, NARROWEST_BINS = 32, 2
FILTERED_BINS, TAPS, LOOKAHEAD_FRAMES = 96, 5, 2
NORM_DECAY = 0.99  # For each frame: a time constant of 1 s.

WINDOW = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(SIZE) + 0.5) / SIZE) ** 2).astype(np.float32)  # Vorbis's.


class DeepFilterNet(Splitter):
    name, title = "deepfilternet", "Speech and noise"
    summary = "Speech and noise, by DeepFilterNet 3"
    stems = ("speech", "noise")
    licence = "DeepFilterNet, with its weights (8 MB), is under the MIT or the Apache 2.0 licence, as you choose."
    weights_url = f"https://raw.githubusercontent.com/Rikorose/DeepFilterNet/v0.5.6/models/{ARCHIVE}"
    weights_sha256 = "c94d91f70911001c946e0fabb4aa9adc37045f45a03b56008cb0c8244cb63616"

    def check_installed(self) -> None:
        if find_spec("onnxruntime") is None:
            raise InputError(
                "DeepFilterNet needs ONNX Runtime: install sepeditor's extra `splitters`, or `onnxruntime`, with pip"
            )

    def has_weights(self, folder: Path) -> bool:
        return (folder / ARCHIVE).is_file()

    def split(self, audio: Recording, folder: Path, control: Control) -> Iterator[Array]:
        networks = self._load(folder)

        def estimate(samples: Array) -> Array:
            return np.array(list(control.map(lambda channel: enhance(channel, *networks), samples)))[None]

        # The export does not hand on its recurrent state, so each piece starts early enough for that to settle.
        yield from self.in_blocks(audio, estimate, control, rate=RATE, seconds=20, context=3)

    def _load(self, folder: Path) -> list[Any]:
        try:
            contents = (folder / ARCHIVE).read_bytes()
        except OSError as error:
            raise InputError(f"{folder} holds no weights for DeepFilterNet: it needs {ARCHIVE}") from error
        if hashlib.sha256(contents).hexdigest() != self.weights_sha256:
            raise InputError(f"{folder / ARCHIVE} is damaged, or is not the official export of DeepFilterNet 3")
        import onnxruntime  # Slow to import, and not needed to list the splitters.

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # Recurrent layers gain little from more.
        with tarfile.open(fileobj=BytesIO(contents)) as archive:
            models = [file.read() for name in NETWORKS if (file := archive.extractfile(f"tmp/export/{name}.onnx"))]
        return [onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"]) for model in models]


def enhance(samples: Array, encoder: Any, gain_decoder: Any, filter_decoder: Any) -> Array:
    """The speech in one channel at `RATE`, with no delay."""
    from scipy import fft

    padded = np.pad(samples, (HOP, -len(samples) % HOP + HOP * (1 + LOOKAHEAD_FRAMES)))
    spectra = fft.rfft(sliding_window_view(padded, SIZE)[::HOP] * WINDOW) / SIZE
    widths = erb_widths()
    state = _run(encoder, {name: value[:, :, LOOKAHEAD_FRAMES:] for name, value in features(spectra, widths).items()})
    gains, taps = _run(gain_decoder, state)["m"][0, 0], _run(filter_decoder, state)["coefs"][0]
    speech = spectra[:-LOOKAHEAD_FRAMES] * gains.repeat(widths, 1)
    # Low bins get a short complex filter along time in place of a gain, which restores the harmonics.
    low = np.pad(spectra[:, :FILTERED_BINS], [(TAPS - 1 - LOOKAHEAD_FRAMES, 0), (0, 0)])
    speech[:, :FILTERED_BINS] = (sliding_window_view(low, TAPS, 0) * taps.view(np.complex64)).sum(-1)
    pieces = fft.irfft(speech * SIZE) * WINDOW
    return (pieces[:-1, HOP:] + pieces[1:, :HOP]).ravel()[: len(samples)]


def erb_widths() -> Array:
    """How many bins each band holds. Edges are even on the ERB scale, and raised where a band would be too narrow."""
    corner = 24.7 * 9.265  # Hz
    hz = corner * np.expm1(np.linspace(0, np.log1p(RATE / 2 / corner), ERB_BANDS + 1))
    least = NARROWEST_BINS * np.arange(ERB_BANDS + 1)
    edges = np.maximum.accumulate(np.round(hz * SIZE / RATE).astype(int) - least) + least
    edges[-1] = SIZE // 2 + 1
    return np.diff(edges)


def features(spectra: Array, widths: Array) -> dict[str, Array]:
    """The encoder's inputs, each (1, parts, frames, bands): band levels and low bins, against their running means."""
    levels = 10 * np.log10(np.add.reduceat(np.abs(spectra) ** 2, widths.cumsum() - widths, 1) / widths + 1e-10)
    levels = (levels - _running_mean(levels, np.linspace(-60, -90, ERB_BANDS))) / 40
    low = spectra[:, :FILTERED_BINS]
    low = low / np.sqrt(_running_mean(np.abs(low), np.linspace(1e-3, 1e-4, FILTERED_BINS)))
    return {"feat_erb": np.array([[levels]], np.float32), "feat_spec": np.array([[low.real, low.imag]], np.float32)}


def _running_mean(values: Array, start: Array) -> Array:
    from scipy.signal import lfilter

    return lfilter([1 - NORM_DECAY], [1, -NORM_DECAY], values, 0, zi=NORM_DECAY * start[None])[0]


def _run(network: Any, offered: dict[str, Array]) -> dict[str, Array]:
    names = [output.name for output in network.get_outputs()]
    inputs = {wanted.name: offered[wanted.name] for wanted in network.get_inputs()}
    return dict(zip(names, network.run(names, inputs), strict=True))
