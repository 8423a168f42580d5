"""Sound cards, through PortAudio."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from sepeditor.dsp.arrays import Array
from sepeditor.errors import SepeditorError

_BLOCK = 512
_LATENCY = 0.06
"""Seconds. The callback needs the interpreter's lock, so the device must ride out a slow repaint."""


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
    """The names of the outputs. `rescan` finds those plugged in since, and must not be used during playback."""
    library = _portaudio()
    if rescan:
        # PortAudio lists devices only as it starts, and sounddevice has no public way to restart it.
        library._terminate()
        library._initialize()
    names = [device["name"] for device in library.query_devices() if device["max_output_channels"]]
    if not names:
        raise PlaybackError("there is no sound output device")
    return list(dict.fromkeys(names))


class DeviceOutput:
    """A stream at the wanted rate and channels, or the nearest that the device takes. None is the default device."""

    def __init__(self, name: str | None, rate: int, channels: int, fill: Callable[[Array], None]) -> None:
        library = _portaudio()
        self.underruns = 0

        def callback(out: Array, frames: int, time: Any, status: Any) -> None:
            self.underruns += bool(status.output_underflow)
            fill(out)

        device = _find(library, name)
        most, refusal = device["max_output_channels"], None
        for self.channels in dict.fromkeys([min(max(channels, 2), most), min(2, most)]):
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
        self._stream.close()


def _find(library: Any, name: str | None) -> Any:
    outputs = [device for device in library.query_devices() if device["max_output_channels"]]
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
