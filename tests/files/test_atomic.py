import os
import sys

import pytest

from sepeditor.errors import InputError
from sepeditor.files import atomic
from sepeditor.files.atomic import replacing, replacing_all
from tests.files.failures import contents, disk_full_after


@pytest.fixture(autouse=True, params=["nameless", "named"])
def either_kind_of_draft(request, monkeypatch):
    if request.param == "named":
        monkeypatch.setattr(atomic, "_open_nameless", lambda folder: None)


def test_a_full_disk_keeps_the_old_file(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    failure = pytest.raises(InputError, match="a: cannot be written")
    with failure, disk_full_after(10), replacing(tmp_path / "a") as file:
        file.write(bytes(100))
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
def test_a_link_and_the_mode_survive(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    with replacing(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert contents(tmp_path) == {"real": b"new", "link": b"new"}
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("links", [True, False])
def test_if_one_file_cannot_take_its_place_all_are_put_back(tmp_path, monkeypatch, links):
    def replace(source, target, usual=os.replace):
        if target.name == "locked":
            raise PermissionError(13, "In use")
        usual(source, target)

    def link(source, *rest, usual=os.link, **options):
        if not links:
            raise PermissionError(1, "Not on this disk")
        usual(source, *rest, **options)

    (tmp_path / "old").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "link", link)
    paths = [tmp_path / name for name in ("old", "new", "locked")]
    with pytest.raises(InputError, match="in use"), replacing_all(paths) as files:
        files[0].write(b"new")
    assert contents(tmp_path) == {"old": b"old"}


def test_only_long_abandoned_drafts_are_swept_up(tmp_path):
    stale, fresh = (tmp_path / f".sepeditor-{digit * 16}.part" for digit in "01")
    for path in (stale, fresh, tmp_path / "song.part"):
        path.touch()
        os.utime(path, None if path == fresh else (0, 0))
    with replacing(tmp_path / "a"):
        pass
    assert set(contents(tmp_path)) == {"a", fresh.name, "song.part"}
