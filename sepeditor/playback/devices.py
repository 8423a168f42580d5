"""Sound cards, through PortAudio."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from sepeditor.dsp.arrays import Array
from sepeditor.errors import SepeditorError

_BLOCK = 512
_LATENCY = 0.06
"""Seconds. The callback needs the interpreter's lock, so the device must ride out a slow repaint."""
_SURROUND = (6, 8)
_IN_WAV_ORDER = ("MME", "Windows DirectSound", "Windows WASAPI")
"""The host APIs that take 5.1 and 7.1 in WAV's order. ALSA's differs, and Core Audio's is set by the user."""

_lock = threading.Lock()
"""Held while PortAudio restarts, lists devices, or opens or closes a stream."""
_open_outputs: set["DeviceOutput"] = set()


class PlaybackError(SepeditorError):
    """There is nothing to play through."""


class Output(Protocol):
    """A running stream, which calls its `fill` with a (frames, channels) array whenever it needs sound."""

    rate: int
    channels: int
    latency: float
    underruns: int

    @property
    def alive(self) -> bool: ...

    def start(self) -> None: ...

    def close(self) -> None: ...


def output_devices(*, rescan: bool = False) -> list[str]:
    """The names of the outputs, each once. `rescan` finds those plugged in since, unless something is playing."""
    with _lock:
        library = _portaudio()
        if rescan:
            _rescan(library)
        # Windows offers every device through each of four host APIs. Only JACK's outputs are others.
        usual = _find(library, None)["hostapi"]
        offered = [d for d in _outputs(library) if d["hostapi"] == usual or "JACK" in _host_api(library, d)]
    return list(dict.fromkeys(device["name"] for device in offered))


class DeviceOutput:
    """A stream at the wanted rate, or the nearest that the device takes. None is the default device as of now.

    It is stereo, for the player to mix down to, unless the device is known to take the channels in WAV's order.
    """

    def __init__(self, name: str | None, rate: int, channels: int, fill: Callable[[Array], None]) -> None:
        self.underruns = 0

        def callback(out: Array, frames: int, time: Any, status: Any) -> None:
            self.underruns += bool(status.output_underflow)
            fill(out)

        with _lock:
            library = _portaudio()
            _rescan(library)
            self._open(library, _find(library, name), rate, channels, callback)
            _open_outputs.add(self)

    def _open(self, library: Any, device: Any, rate: int, channels: int, callback: Callable[..., None]) -> None:
        most, refusal = device["max_output_channels"], None
        surround = channels in _SURROUND and channels <= most and _host_api(library, device) in _IN_WAV_ORDER
        for self.channels in [channels] * surround + [min(2, most)]:
            for self.rate in dict.fromkeys([rate, int(device["default_samplerate"]), 48000, 44100]):
                try:
                    self._stream = library.OutputStream(
                        self.rate, _BLOCK, device["index"], self.channels, "float32", _LATENCY, callback=callback
                    )
                except library.PortAudioError as error:
                    refusal = error
                else:
                    self.latency = float(self._stream.latency)
                    return
        raise PlaybackError(f"the output {device['name']!r} cannot be opened: {refusal}")

    @property
    def alive(self) -> bool:
        with suppress(_portaudio().PortAudioError):
            return bool(self._stream.active)
        return False

    def start(self) -> None:
        try:
            self._stream.start()
        except _portaudio().PortAudioError as error:
            raise PlaybackError(f"the output cannot be started: {error}") from error

    def close(self) -> None:
        self._stream.abort()
        with _lock:
            self._stream.close()
            _open_outputs.discard(self)


def _rescan(library: Any) -> None:
    """PortAudio lists devices only as it starts, and sounddevice has no public way to restart it.

    That would end any open stream under the thread that feeds it, so then the old list stands.
    """
    if _open_outputs:
        return
    with suppress(library.PortAudioError):  # It is not running if the last start failed.
        library._terminate()
    try:
        library._initialize()
    except library.PortAudioError as error:
        raise PlaybackError(f"PortAudio cannot start ({error})") from error


def _outputs(library: Any) -> list[Any]:
    return [device for device in library.query_devices() if device["max_output_channels"]]


def _host_api(library: Any, device: Any) -> str:
    return library.query_hostapis(device["hostapi"])["name"]


def _find(library: Any, name: str | None) -> Any:
    outputs = _outputs(library)
    if name is None:
        outputs.sort(key=lambda device: device["index"] != library.default.device[1])
    for device in outputs:
        if name in (None, device["name"]):
            return device
    raise PlaybackError("there is no sound output device" if name is None else f"the output {name!r} is not there")


def _portaudio() -> Any:
    try:
        import sounddevice
    except Exception as error:  # It raises OSError without the library, and PortAudioError if that cannot start.
        raise PlaybackError(f"PortAudio is missing or cannot start ({error})") from error
    return sounddevice
