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
    """What should be playing. `cue` changes whenever play should jump to `start`."""

    sound: Recording
    start: float
    end: float | None = None
    loop: Span | None = None
    cue: int = 0


@dataclass(frozen=True)
class _Path:
    """The way through a sound: ring position `origin` plays sample `start`, and from there on or round the loop."""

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
        self._resting = 0.0

    @property
    def playing(self) -> bool:
        return self._run is not None and not self._run.over

    @property
    def position(self) -> float:
        """The second that is being heard, or where playback stopped."""
        return self._run.position if self._run else self._resting

    @property
    def underruns(self) -> int:
        """The gaps since `play`."""
        return self._run.ring.starved + self._run.output.underruns if self._run else 0

    def play(self, sound: Recording, start: float, *, end: float | None = None, loop: Span | None = None) -> None:
        """Play from a second to `end` or the sound's end, or round a loop. Raises `PlaybackError`."""
        self.stop()
        self._run = _Run(_PlayRequest(sound, start, end, loop), self._open_output, self.device, self._on_stop)
        self._runs = [*(run for run in self._runs if run.is_alive()), self._run]

    def switch(self, sound: Recording) -> None:
        """Crossfade to another sound at the same place. The old one goes on until the new one is rendered."""
        if self._run:
            self._run.change(sound=sound)

    def seek(self, seconds: float) -> None:
        if self._run and self.playing:
            self._run.change(start=seconds, cue=self._run.wish.cue + 1)
        else:
            self._run, self._resting = None, seconds

    def set_loop(self, loop: Span | None) -> None:
        if self._run:
            self._run.change(loop=loop)

    def peaks(self) -> Array:
        """Each output channel's peak since the last call. Above 1 it clipped. Empty when stopped."""
        return self._run.peaks() if self._run and self.playing else np.zeros(0)

    def stop(self) -> None:
        """Fade out."""
        if self._run:
            self._resting = self._run.position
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
        self, wish: _PlayRequest, open_output: OpenOutput, device: str | None, on_stop: Callable[[str | None], None]
    ) -> None:
        super().__init__(name="sepeditor-playback", daemon=True)
        self.wish, self._on_stop = wish, on_stop
        self.output = open_output(device, wish.sound.rate, wish.sound.channels, lambda out: self.ring.fill(out))
        rate = self.output.rate
        self.ring = Ring(int(2 * _AHEAD * rate), self.output.channels, int(_FADE * rate))
        self.over = self._finishing = False
        self._woken, self._writing = threading.Event(), threading.Lock()
        self._ahead = threading.Thread(target=self._render_ahead, name=self.name, daemon=True)
        self._served: _PlayRequest | None = None
        self._path = _Path(0, 0, None)
        self._fresh = self._metered = 0
        self.start()

    @property
    def position(self) -> float:
        wish, served, rate = self.wish, self._served, self.output.rate
        if served is None or served.cue != wish.cue:
            return wish.start
        heard = self._path.sample(self.ring.played - int(self.output.latency * rate)) / rate
        return heard if self._path.loop else min(heard, self._end(wish) / rate)

    def change(self, **fields: object) -> None:
        self.wish = replace(self.wish, **fields)  # type: ignore[arg-type]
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
            if self.wish is self._served and self._fresh < self.ring.played + _AHEAD * self.output.rate:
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
            if self.wish is not self._served:
                self._write_piece()
            elif not self._path.loop and self.position * rate >= self._end(self.wish) - 0.5:
                return
            elif self._fresh < played + _PIECE * rate:
                self._write_piece()
            else:
                self._woken.wait(0.02)
        time.sleep(self.output.latency + 4 * _FADE)  # Let the fade out reach the speakers.

    def _earliest(self) -> int:
        """The first position that can be rewritten without racing the callback."""
        return min(self.ring.played + self.ring.asked, self.ring.written)

    def _end(self, wish: _PlayRequest) -> int:
        seconds = wish.sound.length / wish.sound.rate
        return round((seconds if wish.end is None else min(wish.end, seconds)) * self.output.rate)

    def _write_piece(self) -> None:
        ring, rate = self.ring, self.output.rate
        with self._writing:
            wish, served, fresh, at, path = self.wish, self._served, self._fresh, self._earliest(), self._path
        jumped = served is None or served.cue != wish.cue
        rerouted = served is None or jumped or served.loop != wish.loop
        if rerouted:
            start = round(wish.start * rate) if jumped else path.sample(at)
            loop = (round(wish.loop[0] * rate), round(wish.loop[1] * rate)) if wish.loop else None
            loop = loop if loop and loop[1] - loop[0] > 2 * ring.fade else None
            path = _Path(at, loop[0] if loop and start >= loop[1] else start, loop)
        elif wish is served:
            at = max(at, fresh - 2 * ring.fade)
        samples = self._render(wish, path, at, _FIRST_PIECE if rerouted else _PIECE)
        with self._writing:
            late = max(0, self._earliest() - at)
            if self._finishing or self._served is not served or (wish is served and self._fresh != fresh):
                return  # The other thread wrote first.
            if late > len(samples) - 4 * ring.fade:
                return  # Play has gone past the piece. Its blocks are cached now, so the next try is quick.
            ring.write(at + late, samples[late:], last=rerouted)
            self._path, self._served, self._fresh = path, wish, at + len(samples)

    def _render(self, wish: _PlayRequest, path: _Path, at: int, seconds: float) -> Array:
        rate, fade = self.output.rate, self.ring.fade
        samples = path.read(at_rate(wish.sound, rate), at, int(seconds * rate), fade)
        if not path.loop:
            left = self._end(wish) - path.sample(at) - np.arange(samples.shape[1])
            samples = samples * (left / fade).clip(0, 1).astype(np.float32)
        return (downmix(len(samples), self.output.channels) @ samples).T
