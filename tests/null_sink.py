"""A private PulseAudio server with a null sink, for hearing real playback without a sound card."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

AVAILABLE = bool(shutil.which("pulseaudio") and shutil.which("parec"))


class NullSink:
    """Programs started with `environment` play into it."""

    def __init__(self, folder, rate):
        self._file, self.rate = folder / "heard.raw", rate
        (folder / ".asoundrc").write_text("pcm.!default { type pulse }\nctl.!default { type pulse }\n")
        private = {"XDG_RUNTIME_DIR": str(folder), "HOME": str(folder), "XDG_CONFIG_HOME": str(folder)}
        self.environment = os.environ | private | {"PULSE_SERVER": f"unix:{folder}/pulse/native"}

    def heard(self):
        """(2, samples) so far."""
        samples = np.fromfile(self._file, np.float32)
        return samples[: len(samples) // 2 * 2].reshape(-1, 2).T


@contextmanager
def null_sink(rate=44100):
    with tempfile.TemporaryDirectory() as name:  # Short, since the path of a socket is limited.
        sink = NullSink(Path(name), rate)
        modules = ["module-native-protocol-unix", f"module-null-sink sink_name=out rate={rate} format=float32le"]
        server = ["pulseaudio", "-n", "--exit-idle-time=-1", *(f"--load={module}" for module in modules)]
        recorder = ["parec", "-d", "out.monitor", "--format=float32le", f"--rate={rate}", "--latency-msec=30"]
        with _running(server, sink.environment, subprocess.DEVNULL), sink._file.open("wb") as file:
            _wait(lambda: not subprocess.run(["pactl", "info"], env=sink.environment, capture_output=True).returncode)
            with _running(recorder, sink.environment, file):
                _wait(lambda: sink._file.stat().st_size)
                yield sink


@contextmanager
def _running(command, environment, output):
    with subprocess.Popen(command, env=environment, stdout=output, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def _wait(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "PulseAudio did not start"
        time.sleep(0.05)
