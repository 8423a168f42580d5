"""Many jobs, on this computer or on a Dask cluster. One that fails never stops the others."""

import os
import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sepeditor.engine.fitting import core_count
from sepeditor.errors import InputError
from sepeditor.export.writing import ExportOptions
from sepeditor.files.names import file_names
from sepeditor.files.paths import PathLike
from sepeditor.headless.batch.job import BatchJob, Outcome
from sepeditor.headless.batch.process import run_apart
from sepeditor.headless.recipe import Recipe

Outcomes = Generator[tuple[BatchJob, Outcome], None, None]
Runner = Callable[[Sequence[BatchJob]], Outcomes]

_MOST_PROCESSES = 4
"""By default. Each may take a gigabyte or two, and shares out the cores that are left."""
_CONNECT_SECONDS = 10


def make_jobs(
    paths: Sequence[PathLike], out: PathLike, recipe: Recipe, options: ExportOptions, *, lower: bool = False
) -> list[BatchJob]:
    """A job for each path, with a folder in `out` that is named after it, and after its own folder if need be."""
    places = list(dict.fromkeys(Path(os.path.abspath(path)) for path in paths))
    names = [place.name if place.is_dir() else place.stem for place in places]
    uses = Counter(name.casefold() for name in names)
    names = [f"{p.parent.name} {p.name}" if uses[n.casefold()] > 1 else n for p, n in zip(places, names, strict=True)]
    recipe = replace(
        recipe,
        marks=tuple(os.path.abspath(str(path)) for path in recipe.marks),
        examples=tuple((source, os.path.abspath(path)) for source, path in recipe.examples),
        guides=tuple((source, os.path.abspath(path)) for source, path in recipe.guides),
        stems=tuple(map(os.path.abspath, recipe.stems)),
        weights=os.path.abspath(recipe.weights) if recipe.weights else None,
    )
    return [
        BatchJob(name, place, Path(out, name).absolute(), recipe, options, lower)
        for place, name in zip(places, file_names(names, ""), strict=True)
    ]


def run_batch(jobs: Sequence[BatchJob], runner: Runner, *, force: bool = False) -> Outcomes:
    """Each job's outcome, as it comes. Those that are finished are skipped, unless `force` is set."""
    waiting = []
    for job in jobs:
        try:
            if not force and job.is_finished():
                yield job, Outcome("skipped")
            else:
                waiting.append(job)
        except InputError as error:
            yield job, Outcome("failed", (str(error),))
    if waiting:
        yield from runner(waiting)


def run_locally(jobs: Sequence[BatchJob], processes: int | None = None) -> Outcomes:
    """Closing the generator stops the jobs that are running."""
    processes = min(processes or min(core_count(), _MOST_PROCESSES), len(jobs))
    stop, pool = threading.Event(), ThreadPoolExecutor(processes)
    try:
        futures = {pool.submit(run_apart, job, max(1, core_count() // processes), stop): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], _outcome(future)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()


@contextmanager
def cluster(address: str, notify: Callable[[str], None]) -> Iterator[Runner]:
    """A runner on the workers of a Dask scheduler, which must see the same files at the same paths.

    Dask itself gives the job of a worker that dies to another.
    """
    try:
        import distributed
    except ImportError as error:
        raise InputError("a cluster needs Dask, which the extra 'sepeditor[cluster]' installs") from error
    try:
        distributed.comm.get_address_host_port(address)  # A client that fails on this takes 20 s to give up.
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error

    def run(jobs: Sequence[BatchJob]) -> Outcomes:
        if not client.nthreads():
            notify("the scheduler has no workers yet; waiting for one")
        futures = {client.submit(run_apart, job, 1, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], _outcome(future)

    with client:
        yield run


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome("failed", (f"it could not be run: {type(error).__name__}: {error}",))
