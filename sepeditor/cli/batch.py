"""Run many jobs, each into a folder of its own in DIR. A second run skips those that are finished.

A project is exported. A recording is separated, with NAME.marks.json or NAME.marks.txt if that lies beside it.
A folder of tracks is de-bled, with marks.json or marks.txt if that lies in it.
With --fix, each is repaired first, and a recording needs no sources.
"""

import os
from argparse import ArgumentParser, Namespace
from collections import Counter
from contextlib import closing, nullcontext
from functools import partial

from sepeditor.cli.output import declare_output, read_output
from sepeditor.cli.parser import UsageError, path
from sepeditor.cli.recipes import declare_recipe, read_recipe
from sepeditor.cli.terminal import say
from sepeditor.files.paths import naming
from sepeditor.files.text import decode_text, read_bytes
from sepeditor.headless.batch.running import cluster, make_jobs, run_batch, run_locally


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="*", type=path, metavar="INPUT", help="projects, recordings or folders")
    parser.add_argument("--list", type=path, metavar="FILE", help="more of them, one to a line")
    parser.add_argument("--force", action="store_true", help="run finished jobs again")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", "-j", type=int, metavar="N", help="processes at once (default: one a core, up to 4)")
    where.add_argument("--scheduler", type=path, metavar="ADDRESS", help="run on a Dask cluster")
    declare_recipe(parser, multitrack=True)
    declare_output(parser, one_project=False)


def run(options: Namespace) -> int:
    inputs = [*options.inputs, *(_read_list(options.list) if options.list else ())]
    if not inputs:
        raise UsageError("there is nothing to run (see 'sepeditor batch --help')")
    if options.jobs is not None and options.jobs < 1:
        raise UsageError(f"--jobs must be 1 or more, not {options.jobs}")
    jobs = make_jobs(inputs, options.out, read_recipe(options), read_output(options), lower=options.clipping == "lower")
    local = nullcontext(partial(run_locally, processes=options.jobs))
    ended = {}
    with (
        cluster(options.scheduler, partial(say, "note")) if options.scheduler else local as runner,
        closing(run_batch(jobs, runner, force=options.force)) as outcomes,
    ):
        for job, outcome in outcomes:
            ended[job.name] = outcome
            if not options.quiet:
                say(f"{len(ended)} of {len(jobs)}", f"{job.name}: {outcome.status}")
            for message in outcome.messages if outcome.status == "done" else ():
                say("warning", f"{job.name}: {message}")
    counts = Counter(outcome.status for outcome in ended.values())
    print(f"{counts['done']} done, {counts['skipped']} skipped, {counts['failed']} failed")
    for job in jobs:
        if ended[job.name].status == "failed":
            print(f"failed: {job.name}: {ended[job.name].messages[0]}")
    return 1 if counts["failed"] else 0


def _read_list(file: str) -> list[str]:
    """Paths are relative to the list. Quotes, as Windows copies paths, blank lines and `#` comments are dropped."""
    data = read_bytes(file)
    with naming(file):
        text, warnings = decode_text(data)
    for warning in warnings:
        say("warning", f"{file}: {warning}")
    paths = []
    for line in filter(None, map(str.strip, text.split("\n"))):
        name = line[1:-1] if line[0] == line[-1] and line[0] in "\"'" else line
        found = os.path.join(os.path.dirname(file), os.path.expanduser(name))
        if name and (not line.startswith("#") or os.path.exists(found)):
            paths.append(found)
    return paths
