"""The buffer between rendering and the sound card."""

import numpy as np

from sepeditor.dsp.arrays import Array


class Ring:
    """One thread at a time writes, and the audio callback reads with no lock. Positions count from the start of play.

    Sound that is buffered but not yet played can be overwritten, with a crossfade. The buffer can therefore be seconds
    long, which rides out any slow render, while a change is still heard at once.
    """

    def __init__(self, frames: int, channels: int, fade: int) -> None:
        self._data = np.zeros((frames, channels), np.float32)
        self._bytes = self._data.data.cast("B")
        self._ramp = (np.sin(np.linspace(0, np.pi / 2, fade)) ** 2).astype(np.float32)[:, None]
        self.fade = fade
        self.played = self.written = 0
        self.asked = 0
        """The most that the callback has taken at once."""
        self.starved = 0
        """How often it found too little."""

    def fill(self, out: Array) -> None:
        """The audio callback. It copies bytes, because numpy would let go of the interpreter's lock and queue again."""
        wanted, size, width = len(out), len(self._data), self._data.strides[0]
        self.asked = max(self.asked, wanted)
        count, at = max(0, min(wanted, self.written - self.played)), self.played % size
        head, target = min(count, size - at), out.data.cast("B")
        target[: head * width] = self._bytes[at * width : (at + head) * width]
        target[head * width : count * width] = self._bytes[: (count - head) * width]
        if count < wanted:
            out[count:] = 0
            self.starved += 1
        self.played += count

    def write(self, at: int, samples: Array, *, last: bool = False) -> None:
        """Put (frames, channels) at a position up to `written`, fading from what is there.

        Anything buffered beyond them is faded back to, so that it can still be played if no more comes in time, unless
        they are to be the `last`.
        """
        end, fade = at + len(samples), self.fade
        old = self.peek(at, end)
        old[max(0, self.written - at) :] = 0
        mixed = samples.copy()
        if at < self.written or not at:
            mixed[:fade] = old[:fade] + self._ramp * (samples[:fade] - old[:fade])
        if end < self.written and not last:
            mixed[-fade:] += self._ramp * (old[-fade:] - samples[-fade:])
        self._data[np.arange(at, end) % len(self._data)] = mixed
        self.written = end if last else max(end, self.written)

    def peek(self, start: int, stop: int) -> Array:
        """A copy of the frames between two recent positions."""
        return self._data[np.arange(start, stop) % len(self._data)]
