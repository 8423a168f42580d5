"""A sound card for tests: `Player(open_output=speakers.open)`."""

import threading
import time

import numpy as np


class Speakers:
    """Takes sound in real time, or `speed` times as fast, and keeps it. Set `alive` to False to unplug it."""

    def __init__(self, rate=None, channels=None, speed=1.0):
        self._fixed, self._speed = (rate, channels), speed
        self._blocks = []
        self.opened = []
        self.alive = True

    def open(self, device, rate, channels, fill):
        self.opened.append(device)
        self.rate, self.channels = self._fixed[0] or rate, self._fixed[1] or channels
        self._blocks, self.alive = [], True
        return _Stream(self, fill)

    @property
    def heard(self):
        """(channels, samples) since the last opening."""
        return np.concatenate([np.zeros((0, self.channels), np.float32), *self._blocks]).T

    def listen(self, seconds):
        """Wait for that much more sound, and return it."""
        first, count = 256 * len(self._blocks), int(seconds * self.rate)
        wait_until(lambda: 256 * len(self._blocks) >= first + count)
        return self.heard[:, first : first + count]


class _Stream:
    latency, underruns = 0.0, 0

    def __init__(self, speakers, fill):
        self.rate, self.channels = speakers.rate, speakers.channels
        self._speakers, self._fill, self._blocks = speakers, fill, speakers._blocks
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._pull, name="speakers", daemon=True)

    @property
    def alive(self):
        return self._speakers.alive

    def start(self):
        self._thread.start()

    def close(self):
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()

    def _pull(self):
        while not self._closed.wait(256 / self.rate / self._speakers._speed) and self.alive:
            block = np.empty((256, self.channels), np.float32)
            self._fill(block)
            self._blocks.append(block)


def wait_until(condition, timeout=30):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
