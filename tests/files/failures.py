"""Ways for writing to go wrong."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def disk_full_after(size):
    """The system itself refuses to let any file grow past `size` bytes."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@contextmanager
def killed_afterwards(script, *arguments):
    """Run a script, give its output to read, and then kill it with no chance to tidy up."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-u", "-c", script, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process.stdout
        finally:
            process.kill()


def contents(folder):
    """Every file's name and bytes."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def finished_contents(folder):
    """Without the hidden drafts that a killed process leaves where files cannot be nameless."""
    return {name: data for name, data in contents(folder).items() if not name.endswith(".part")}
