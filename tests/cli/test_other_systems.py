"""What Windows, network drives and old locales do, as far as it can be imitated."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from sepeditor.files.paths import same_file
from tests.commands import PLUGIN, PROGRAM


def test_wildcards_that_the_shell_left_are_expanded(cli, install):
    install()
    assert cli("debleed close/*.wav --out out").status == 0
    assert sorted(os.listdir("out")) == ["high.wav", "low.wav"]
    assert cli("separate m?x.wav --source * --source b --method halves --out stems").status == 0
    assert sorted(os.listdir("stems")) == ["_.wav", "b.wav"]
    assert "close/*.wav matches 2 files" in cli("separate close/*.wav --out out").err
    assert "none/*.wav: no such file" in cli("separate none/*.wav --out out").err


def test_a_target_that_another_program_holds_is_refused_before_the_fit(cli, install, monkeypatch):
    def held(*_):
        error = PermissionError(13, "The process cannot access the file")
        error.winerror = 32
        raise error

    install()
    monkeypatch.setattr(os, "rename", held)
    ran = cli("separate mix.wav --marks marks.json --method halves --out truth")
    assert ran.status == 1 and "high.wav is open in another program" in ran.err and "a plugin may print" not in ran.out


def test_files_whose_inodes_are_all_zero_are_told_apart(studio, monkeypatch):
    def without_inode(path, stat=os.stat, **options):
        status = stat(path, **options)
        return os.stat_result((status[0], 0, *status[2:]))

    monkeypatch.setattr(os, "stat", without_inode)
    assert not same_file("close/high.wav", "close/low.wav")
    assert same_file("close/high.wav", "truth/../close/high.wav")


def test_a_batch_job_does_not_keep_the_pipe_as_its_standard_input(cli, install):
    check = "        assert os.path.samestat(os.fstat(0), os.stat(os.devnull))\n"
    install(PLUGIN.replace("        yield {}\n", check + "        yield {}\n"))
    assert cli("batch mix.wav --marks marks.json --method halves --out out").out.startswith("1 done")


@pytest.mark.skipif(sys.platform != "linux", reason="others always take Unicode names")
def test_accented_names_in_an_ascii_locale(studio, install):
    install()
    Path("labels.txt").write_text("0\t1\tflûte\n", "utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = "separate mix.wav --marks labels.txt --source café --method halves --out out"
    subprocess.run([*PROGRAM, *(word.encode() for word in words.split())], env=ascii_only, check=True)
    assert sorted(os.listdir(b"out")) == ["café.wav".encode(), "flûte.wav".encode()]
