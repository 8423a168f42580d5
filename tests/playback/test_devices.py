import sys
from types import SimpleNamespace

import pytest

from sepeditor.playback.devices import DeviceOutput, output_devices


class PortAudio:
    """As much of sounddevice as is used. The last of `plugged` is the default, and is seen only after a restart."""

    PortAudioError = RuntimeError

    def __init__(self):
        self.host_apis, self.plugged, self.streams = ["ALSA"], ["Speakers"], []
        self._initialize()

    def _initialize(self):
        self._devices = [(api, name) for api in range(len(self.host_apis)) for name in self.plugged]
        self.default = SimpleNamespace(device=(-1, len(self.plugged) - 1))

    def _terminate(self):
        assert not self.streams, "PortAudio was ended under an open stream"

    def query_devices(self):
        usual = {"max_output_channels": 8, "default_samplerate": 48000.0}
        return [
            {"index": index, "hostapi": api, "name": name + " (full name)" * api, **usual}
            for index, (api, name) in enumerate(self._devices)
        ]

    def query_hostapis(self, index):
        return {"name": self.host_apis[index]}

    def OutputStream(self, rate, block, device, *_, **__):
        self.streams.append(self._devices[device][1])
        return SimpleNamespace(latency=0.1, abort=lambda: None, close=self.streams.pop)


@pytest.fixture
def library(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", library := PortAudio())
    return library


def test_the_default_follows_headphones_that_are_plugged_in_later(library):
    library.plugged.append("Headphones")
    output = DeviceOutput(None, 44100, 2, print)
    assert library.streams == ["Headphones"]
    output.close()


def test_nothing_is_rescanned_under_an_open_stream(library):
    first = DeviceOutput(None, 44100, 2, print)
    library.plugged.append("Headphones")
    DeviceOutput(None, 44100, 2, print).close()
    assert output_devices(rescan=True) == ["Speakers"]
    first.close()
    assert output_devices(rescan=True) == ["Speakers", "Headphones"]


def test_a_device_is_listed_once_whatever_the_host_apis(library):
    library.host_apis = ["MME", "Windows DirectSound", "Windows WASAPI"]
    assert output_devices(rescan=True) == ["Speakers"]


@pytest.mark.parametrize(
    ("api", "wanted", "opened"), [("ALSA", 6, 2), ("Core Audio", 8, 2), ("MME", 6, 6), ("MME", 3, 2)]
)
def test_surround_is_played_as_such_only_where_the_order_is_known(library, api, wanted, opened):
    library.host_apis = [api]
    output = DeviceOutput(None, 44100, wanted, print)
    output.close()
    assert output.channels == opened
