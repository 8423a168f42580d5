import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from sepeditor.errors import Cancelled, InputError
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control
from sepeditor.separators.splitter import Splitter
from tests.sounds import melody, sdr

WEIGHTS = bytes(range(256)) * 1000


class Halves(Splitter):
    name = "halves"
    stems = ("quarter", "rest")
    weights_sha256 = hashlib.sha256(WEIGHTS).hexdigest()

    def has_weights(self, folder):
        return (folder / "weights.bin").is_file()

    def split(self, audio, folder, control):
        return self.in_blocks(audio, lambda piece: piece[None] / 4, control, rate=12000, seconds=1, context=1)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        kind = self.path.split("/")[1]
        body = {"good": WEIGHTS, "cut": WEIGHTS[:1000], "other": WEIGHTS[::-1]}.get(kind, b"")
        self.send_response({"moved": 302, "gone": 404}.get(kind, 200))
        self.send_header("Location", "/good/weights.bin")
        self.send_header("Content-Length", len(WEIGHTS) if body else 0)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *details):
        """Keep the test's output clean."""


@pytest.fixture
def served(monkeypatch):
    """Makes a splitter whose weights are at a path of a server on this machine."""
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        address = f"http://127.0.0.1:{server.server_port}"
        yield lambda kind: type("Served", (Halves,), {"weights_url": f"{address}/{kind}/weights.bin"})()
        server.shutdown()
        thread.join()


@pytest.mark.parametrize("kind", ["good", "moved"])
def test_a_download_is_saved_with_progress(served, tmp_path, kind):
    folder, progress = tmp_path / "new" / "folder", []
    served(kind).download(folder, Control(progress.append))
    assert [path.read_bytes() for path in folder.iterdir()] == [WEIGHTS] and Halves().has_weights(folder)
    assert progress == sorted(progress) and len(progress) > 3 and progress[-1] == 1


@pytest.mark.parametrize(
    ("kind", "message"), [("gone", "answered 404"), ("cut", "ended early"), ("other", "not the file that was expected")]
)
def test_a_failed_download_leaves_what_was_there(served, tmp_path, kind, message):
    (tmp_path / "weights.bin").write_bytes(b"old")
    with pytest.raises(InputError, match=message):
        served(kind).download(tmp_path, Control())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_cancelled_download_leaves_nothing(served, tmp_path):
    def report(done):
        if done > 0.9:
            raise Cancelled

    with pytest.raises(Cancelled):
        served("good").download(tmp_path, Control(report))
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_and_weights_with_no_address(served, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="could not download"):
        served("good").download(tmp_path / "file", Control())
    with pytest.raises(InputError, match="cannot be downloaded"):
        Halves().download(tmp_path, Control())


@pytest.mark.parametrize("rate", [8000, 12000, 44100])
@pytest.mark.parametrize("extra", [0, 1, 333])
def test_blocks_are_in_time_at_any_rate_and_add_up(rate, extra):
    audio = np.pad(melody([50, 55], 2, rate=rate) * np.float32([[1], [0.5]]), [(0, 0), (extra, 0)])
    blocks = list(Halves().split(ArrayRecording(audio, rate), None, Control()))
    stems = np.concatenate(blocks, -1)
    assert max(block.shape[-1] for block in blocks) == rate and stems.dtype == np.float32
    np.testing.assert_allclose(stems.sum(0), audio, atol=1e-6)
    assert sdr(audio / 4, stems[0]) > 60


def test_pieces_that_disagree_are_crossfaded():
    levels = iter([0, 1])
    silence = ArrayRecording(np.zeros((1, 2000)), 1000)
    blocks = Splitter.in_blocks(silence, lambda x: x[None] + next(levels), Control(), rate=1000, seconds=1, context=1)
    stem = np.concatenate(list(blocks), -1)[0, 0]
    assert (stem[0], stem[-1]) == (0, 1) and np.diff(stem).max() < 0.02
