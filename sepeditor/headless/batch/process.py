"""A process for each job, so that one that crashes or runs out of memory takes nothing with it.

It is a plain child process because Dask's workers may not use `multiprocessing`. The job goes down its standard
input, and the outcome comes back on its standard output. It stops when that input closes, so it never outlives its
parent.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress

from sepeditor.errors import Cancelled, SepeditorError
from sepeditor.headless.batch.job import BatchJob, Outcome

_GRACE_SECONDS = 5


def run_apart(job: BatchJob, threads: int, stop: threading.Event | None = None) -> Outcome:
    """Run a job in a new process, which ends early if `stop` is set."""
    program = [sys.executable] if getattr(sys, "frozen", False) else [sys.executable, "-P", "-m", "sepeditor"]
    with tempfile.TemporaryFile() as answer, tempfile.TemporaryFile() as noise:
        # In a session of its own, Ctrl-C reaches only the parent, which then stops it in good order.
        child = subprocess.Popen(
            [*program, "_batch-job"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=answer,
            stderr=noise,
            start_new_session=True,
        )
        with child:
            assert child.stdin is not None
            with suppress(OSError):
                pickle.dump((job, threads), child.stdin)
            while child.poll() is None and not (stop and stop.is_set()):
                time.sleep(0.05)
        answer.seek(0)
        with suppress(EOFError, pickle.UnpicklingError):
            return pickle.load(answer)
        noise.seek(max(noise.seek(0, os.SEEK_END) - 300, 0))
        last_words = noise.read().decode(errors="replace").strip().splitlines()[-1:]
    return Outcome("failed", (": ".join([f"its process {_ending(child.returncode)}", *last_words]),))


def serve() -> int:
    """The child's side, which the word `_batch-job` on the command line leads to."""
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a plugin prints must not pass for the outcome.
    job, threads = pickle.load(sys.stdin.buffer)
    # On Windows, loading NumPy's or SciPy's libraries inspects standard input, and hangs while a thread is reading it
    # (numpy issue 24290). So the pipe is watched under another descriptor.
    from_parent = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    orphaned = threading.Event()

    def watch() -> None:
        os.read(from_parent, 1)
        orphaned.set()
        time.sleep(_GRACE_SECONDS)
        os._exit(1)

    def report(done: float) -> None:
        if orphaned.is_set():
            raise Cancelled

    threading.Thread(target=watch, daemon=True).start()
    try:
        outcome = Outcome("done", job.run(report, threads))
    except SepeditorError as error:
        outcome = Outcome("failed", (str(error),))
    except Cancelled:
        outcome = Outcome("failed", ("it was interrupted",))
    with answer:
        pickle.dump(outcome, answer)
    return 0


def _ending(status: int) -> str:
    if status >= 0:
        return f"ended with status {status}"
    return "was killed, perhaps for lack of memory" if -status == signal.SIGKILL else f"crashed (signal {-status})"
