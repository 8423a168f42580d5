"""Playback that goes on through edits, and crossfades to whatever it is given next."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.sounds import downmix
from sepeditor.engine.tracks import at_rate
from sepeditor.errors import SepeditorError
from sepeditor.playback.devices import DeviceOutput, Output, PlaybackError
from sepeditor.playback.ring import Ring
from sepeditor.project.recording import Recording

OpenOutput = Callable[[str | None, int, int, Callable[[Array], None]], Output]
Span = tuple[float, float]

_AHEAD, _PIECE, _FADE, _GIVE_UP = 4.0, 0.15, 0.012, 3.0  # Seconds.
_FIRST_PIECE = 1.5
"""At the start and after a jump nothing else is buffered, so this must outlast the render of the next block."""


@dataclass(frozen=True)
class _PlayRequest:
    """What should be playing. `jumps` counts up whenever play should jump to `start`."""

    sound: Recording
    start: float
    end: float | None = None
    loop: Span | None = None
    jumps: int = 0


@dataclass(frozen=True)
class _Playhead:
    """Maps the ring to a sound: ring position `origin` plays sample `start`, and from there on or round the loop."""

    origin: int
    start: int
    loop: tuple[int, int] | None

    def sample(self, position: int) -> int:
        sample = self.start + max(0, position - self.origin)
        if self.loop and sample >= self.loop[1]:
            return self.loop[0] + (sample - self.loop[1]) % (self.loop[1] - self.loop[0])
        return sample

    def read(self, sound: Recording, position: int, count: int, fade: int) -> Array:
        pieces = []
        while count:
            first = self.sample(position)
            last = min(first + count, self.loop[1]) if self.loop else first + count
            piece = sound.read(first, last)
            if self.loop and last > self.loop[1] - fade:
                # The loop's end fades into what leads up to its start, so the seam is smooth.
                length = self.loop[1] - self.loop[0]
                share = ((np.arange(first, last) - self.loop[1]) / fade + 1).clip(0, 1).astype(np.float32)
                piece = piece + share * (sound.read(first - length, last - length) - piece)
            pieces.append(piece)
            position, count = position + last - first, count - (last - first)
        return np.concatenate(pieces, 1)


class Player:
    """Plays any `Recording`. Calls return at once; a thread of its own renders ahead while it plays.

    `on_stop` is called from that thread when playback ends by itself: with None at the end, or with a message.
    """

    def __init__(
        self, on_stop: Callable[[str | None], None] = lambda message: None, open_output: OpenOutput = DeviceOutput
    ) -> None:
        self.device: str | None = None
        """The output that the next `play` opens. None is the system's default."""
        self._on_stop, self._open_output = on_stop, open_output
        self._runs: list[_Run] = []
        self._run: _Run | None = None
        self._stopped_at = 0.0

    @property
    def playing(self) -> bool:
        return self._run is not None and not self._run.over

    @property
    def position(self) -> float:
        """The second that is being heard, or where playback stopped."""
        return self._run.position if self._run else self._stopped_at

    @property
    def underruns(self) -> int:
        """The gaps since `play`."""
        return self._run.ring.starved + self._run.output.underruns if self._run else 0

    def play(self, sound: Recording, start: float, *, end: float | None = None, loop: Span | None = None) -> None:
        """Play from a second to `end` or the sound's end, or round a loop. Raises `PlaybackError`."""
        self.stop()
        self._run = _Run(_PlayRequest(sound, start, end, loop), self._open_output, self.device, self._on_stop)
        self._runs = [*(earlier for earlier in self._runs if earlier.is_alive()), self._run]

    def switch(self, sound: Recording) -> None:
        """Crossfade to another sound at the same place. The old one goes on until the new one is rendered."""
        if self._run:
            self._run.change(sound=sound)

    def seek(self, seconds: float) -> None:
        if self._run and self.playing:
            self._run.change(start=seconds, jumps=self._run.request.jumps + 1)
        else:
            self._run, self._stopped_at = None, seconds

    def set_loop(self, loop: Span | None) -> None:
        if self._run:
            self._run.change(loop=loop)

    def peaks(self) -> Array:
        """Each output channel's peak since the last call. Above 1 it clipped. Empty when stopped."""
        return self._run.peaks() if self._run and self.playing else np.zeros(0)

    def stop(self) -> None:
        """Fade out."""
        if self._run:
            self._stopped_at = self._run.position
            self._run.finish()
            self._run = None

    def close(self) -> None:
        """Stop, and wait for the device to be let go."""
        self.stop()
        for run in self._runs:
            run.join(2)


class _Run(threading.Thread):
    """One stretch of playback, from opening the device to closing it.

    This thread answers changes. A second renders ahead, so that a slow block seconds away never holds up a change.
    """

    def __init__(
        self, request: _PlayRequest, open_output: OpenOutput, device: str | None, on_stop: Callable[[str | None], None]
    ) -> None:
        super().__init__(name="sepeditor-playback", daemon=True)
        self.request, self._on_stop = request, on_stop
        self.output = open_output(device, request.sound.rate, request.sound.channels, lambda out: self.ring.fill(out))
        rate = self.output.rate
        self.ring = Ring(int(2 * _AHEAD * rate), self.output.channels, int(_FADE * rate))
        self.over = self._finishing = False
        self._woken, self._writing = threading.Event(), threading.Lock()
        self._ahead = threading.Thread(target=self._render_ahead, name=self.name, daemon=True)
        self._rendered: _PlayRequest | None = None
        self._playhead = _Playhead(0, 0, None)
        self._rendered_to = self._metered = 0
        self.start()

    @property
    def position(self) -> float:
        request, rendered, rate = self.request, self._rendered, self.output.rate
        if rendered is None or rendered.jumps != request.jumps:
            return request.start
        heard = self._playhead.sample(self.ring.played - int(self.output.latency * rate)) / rate
        return heard if self._playhead.loop else min(heard, self._end(request) / rate)

    def change(self, **fields: object) -> None:
        self.request = replace(self.request, **fields)  # type: ignore[arg-type]
        self._woken.set()

    def finish(self) -> None:
        """Fade out now, even if this thread is deep in a render."""
        with self._writing:
            self._finishing = True
            at = self._earliest()
            self.ring.write(at, np.zeros((2 * self.ring.fade, self.output.channels), np.float32), last=True)
        self._woken.set()

    def peaks(self) -> Array:
        played = self.ring.played
        first, self._metered = max(self._metered, played - self.output.rate), played
        return np.abs(self.ring.peek(min(first, max(0, played - 512)), played)).max(0, initial=0)

    def run(self) -> None:
        message = None
        try:
            self._feed()
        except Exception as error:
            logging.getLogger(__name__).exception("Playback failed")
            message = str(error) if isinstance(error, SepeditorError) else f"playback failed: {error!r}"
        self.over = True
        if not self._finishing:
            self._on_stop(message)
        self.output.close()
        if self._ahead.is_alive():
            self._ahead.join()

    def _render_ahead(self) -> None:
        while not (self.over or self._finishing):
            if self.request is self._rendered and self._rendered_to < self.ring.played + _AHEAD * self.output.rate:
                with suppress(Exception):  # The other thread meets the same failure when play gets there.
                    self._write_piece()
                    continue
            time.sleep(0.02)

    def _feed(self) -> None:
        ring, rate = self.ring, self.output.rate
        self._write_piece()
        self.output.start()
        self._ahead.start()
        played, moved = 0, time.monotonic()
        while not self._finishing:
            self._woken.clear()
            if ring.played != played:
                played, moved = ring.played, time.monotonic()
            if not self.output.alive or time.monotonic() - moved > _GIVE_UP + _AHEAD * (played == ring.written):
                raise PlaybackError("the output device stopped; pick another, or plug it in again")
            if self.request is not self._rendered:
                self._write_piece()
            elif not self._playhead.loop and self.position * rate >= self._end(self.request) - 0.5:
                return
            elif self._rendered_to < played + _PIECE * rate:
                self._write_piece()
            else:
                self._woken.wait(0.02)
        time.sleep(self.output.latency + 4 * _FADE)  # Let the fade out reach the speakers.

    def _earliest(self) -> int:
        """The first position that can be rewritten without racing the callback."""
        return min(self.ring.played + self.ring.asked, self.ring.written)

    def _end(self, request: _PlayRequest) -> int:
        seconds = request.sound.length / request.sound.rate
        return round((seconds if request.end is None else min(request.end, seconds)) * self.output.rate)

    def _write_piece(self) -> None:
        ring, rate = self.ring, self.output.rate
        with self._writing:
            request, rendered, rendered_to, at, playhead = (
                self.request,
                self._rendered,
                self._rendered_to,
                self._earliest(),
                self._playhead,
            )
        jumped = rendered is None or rendered.jumps != request.jumps
        rerouted = rendered is None or jumped or rendered.loop != request.loop
        if rerouted:
            start = round(request.start * rate) if jumped else playhead.sample(at)
            loop = (round(request.loop[0] * rate), round(request.loop[1] * rate)) if request.loop else None
            loop = loop if loop and loop[1] - loop[0] > 2 * ring.fade else None
            playhead = _Playhead(at, loop[0] if loop and start >= loop[1] else start, loop)
        elif request is rendered:
            at = max(at, rendered_to - 2 * ring.fade)
        samples = self._render(request, playhead, at, _FIRST_PIECE if rerouted else _PIECE)
        with self._writing:
            late = max(0, self._earliest() - at)
            if (
                self._finishing
                or self._rendered is not rendered
                or (request is rendered and self._rendered_to != rendered_to)
            ):
                return  # The other thread wrote first.
            if late > len(samples) - 4 * ring.fade:
                return  # Play has gone past the piece. Its blocks are cached now, so the next try is quick.
            ring.write(at + late, samples[late:], last=rerouted)
            self._playhead, self._rendered, self._rendered_to = playhead, request, at + len(samples)

    def _render(self, request: _PlayRequest, playhead: _Playhead, at: int, seconds: float) -> Array:
        rate, fade = self.output.rate, self.ring.fade
        samples = playhead.read(at_rate(request.sound, rate), at, int(seconds * rate), fade)
        if not playhead.loop:
            left = self._end(request) - playhead.sample(at) - np.arange(samples.shape[1])
            samples = samples * (left / fade).clip(0, 1).astype(np.float32)
        return (downmix(len(samples), self.output.channels) @ samples).T
