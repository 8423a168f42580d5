import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from sepeditor.export.writing import ExportOptions
from sepeditor.headless.batch.running import make_jobs
from sepeditor.headless.recipe import Recipe
from tests.commands import MIX, read, start, wait_for, write

HALVES = "--method halves --source a --source b --out out"
posix = pytest.mark.skipif(os.name == "nt", reason="POSIX signals")


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_each_kind_of_job_and_what_a_second_run_skips(cli):
    cli("separate mix.wav --marks marks.json --out direct --save take")
    shutil.copy("marks.json", "mix.marks.json")
    Path("lists").mkdir()
    Path("lists/all.txt").write_text('# Season 1\r\n"../close"\r\n\r\n ../take.sepproj \r\n', "utf-16")
    run = "batch mix.wav --list lists/all.txt --out out"
    assert cli(run)[:2] == (0, "3 done, 0 skipped, 0 failed\n")
    assert np.array_equal(read("out/mix/low.wav"), read("direct/low.wav"))
    assert np.array_equal(read("out/take/low.wav"), read("direct/low.wav"))
    assert Path("out/close/high.wav").exists()
    assert cli(run).out == "0 done, 3 skipped, 0 failed\n"
    os.remove("out/take/low.wav")
    assert cli(run).out == "1 done, 2 skipped, 0 failed\n"


def test_a_job_is_unfinished_when_anything_that_it_reads_changes(studio, install):
    def job(path="mix.wav", size=3, depth=None):
        recipe = Recipe(marks=["marks.json"], method="halves", parameters=[("size", size)])
        return make_jobs([path], "out", recipe, ExportOptions(depth=depth))[0]

    install()
    job().run(lambda done: None, 1)
    assert job().is_finished()
    assert not job(size=4).is_finished() and not job(depth="24").is_finished()
    write("other/mix.wav", MIX / 2)
    with pytest.raises(ValueError, match="holds the results of"):
        job("other/mix.wav").is_finished()
    for path in ("marks.json", "mix.wav", "out/mix/low.wav"):
        kept = Path(path).read_bytes()
        Path(path).write_bytes(kept[:-4])
        assert not job().is_finished()
        Path(path).write_bytes(kept)


def test_inputs_of_one_name_get_folders_of_their_own():
    jobs = make_jobs(["a/mix.wav", "b/mix.wav", "a/mix.wav", "a/talk.wav"], "out", Recipe(), ExportOptions())
    assert [job.folder.name for job in jobs] == ["a mix.wav", "b mix.wav", "talk"]


@posix
def test_bad_and_crashing_jobs_are_named_and_stop_no_other(cli, install):
    install()
    write("crash.wav", MIX)
    status, out, _ = cli(f"batch crash.wav gone.wav mix.wav --jobs 1 {HALVES}")
    summary, crashed, missing = out.splitlines()
    assert (status, summary) == (1, "1 done, 0 skipped, 2 failed")
    assert crashed.startswith("failed: crash: its process was killed") and missing.endswith("gone.wav: no such file")
    assert os.listdir("out") == ["mix"] and np.allclose(read("out/mix/a.wav"), MIX / 2)


@posix
def test_an_interruption_stops_the_jobs(studio, install):
    install()
    write("slow.wav", MIX)
    running = start(f"batch slow.wav mix.wav --jobs 1 {HALVES}")
    wait_for(Path("slow.started").exists)
    running.send_signal(signal.SIGINT)
    assert running.communicate(timeout=30)[1] == "sepeditor: note: interrupted\n"
    assert gone(int(Path("slow.started").read_text().split()[0])) and not Path("out").exists()


@posix
def test_a_cluster_finishes_although_a_worker_is_killed_in_mid_job(studio, install):
    distributed = pytest.importorskip("distributed")
    install()
    for name in ("slow", "crash"):
        write(f"{name}.wav", MIX)
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=private) as cluster:
        address = cluster.scheduler_address
        words = f"worker {address} --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --local-directory scratch"
        workers = [subprocess.Popen([sys.executable, "-m", "dask", *words.split()]) for _ in range(2)]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            workers.append(running := start(f"batch slow.wav crash.wav mix.wav --scheduler {address} {HALVES}"))
            wait_for(Path("slow.started").exists)
            job, worker = map(int, Path("slow.started").read_text().split())
            next(process for process in workers if process.pid == worker).kill()
            out, _ = running.communicate(timeout=120)
            wait_for(lambda: gone(job), 30)
            assert len(cluster.scheduler.workers) == 1
        finally:
            for process in workers:
                process.kill()
                process.wait()
    assert out.startswith("2 done, 0 skipped, 1 failed\nfailed: crash: ")
    assert np.allclose(read("out/slow/a.wav"), MIX / 2) and np.allclose(read("out/mix/b.wav"), MIX / 2)


def test_a_scheduler_that_cannot_be_reached(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("sepeditor.headless.batch.running._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{deaf.getsockname()[1]}", "nonsense://"):
            status, _, err = cli(f"batch mix.wav --scheduler {address} --out out")
            assert status == 1 and f"cannot reach a Dask scheduler at {address}" in err and err.count("\n") == 1


def test_a_cluster_without_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "sepeditor[cluster]" in cli("batch mix.wav --scheduler 127.0.0.1:8786 --out out").err


def test_a_job_finds_its_files_from_any_folder(studio, install, monkeypatch):
    install()
    recipe = Recipe(method="halves", stems=["truth/high.wav"], guides=[("low", "truth/low.wav")])
    (job,) = make_jobs(["mix.wav"], "out", recipe, ExportOptions())
    assert make_jobs(["mix.wav"], "out", Recipe(weights="models"), ExportOptions())[0].recipe.weights == str(
        studio / "models"
    )
    monkeypatch.chdir("close")
    job.run(lambda done: None, 1)
    assert job.is_finished() and np.allclose(read("../out/mix/high.wav"), read("../truth/high.wav"), atol=1e-3)
    write("../truth/high.wav", read("../truth/high.wav") / 2)
    assert not job.is_finished()
