"""Run the file tests, a separation and the window in a new environment, with versions other than the pinned ones.

newest    the newest of every package, on the newest Python at hand, which is what a plain pip install gets
lowest    the lower bounds in pyproject.toml, on the oldest Python at hand that it allows
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from check_package import ROOT, call, expect

TESTS = ("tests/files", "tests/export")
TEST_TOOLS = ("hypothesis", "psutil", "pytest", "pytest-qt", "pytest-timeout", "wavinfo")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# It prints nothing for a pre-release, or for a Python that cannot make an environment.
ASK_VERSION = "import ensurepip, sys; print(*sys.version_info[:3] if sys.version_info[3] == 'final' else '')"


def lower_bounds(requirements):
    """Each requirement, held at the version after its ">="."""
    return ["{}=={}".format(*re.match(r"([\w.-]+).*?>=\s*([\w.]+)", line).groups()) for line in requirements]


def output_of(*words):
    try:
        return subprocess.run(words, capture_output=True, text=True, timeout=60, check=True).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return ""


def pythons():
    """By version, the interpreters that the project allows: this one, those on the path, and pyenv's."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    pyenv = os.environ.get("PYENV_ROOT") or (shutil.which("pyenv") and output_of("pyenv", "root"))
    folders += Path(pyenv or Path.home() / ".pyenv").glob("versions/*/bin")
    programs = [path for folder in folders for path in folder.glob("python3*")]
    programs = [Path(sys.executable), *(path for path in programs if re.fullmatch(r"python3\.\d+(\.exe)?", path.name))]
    found = {tuple(map(int, output_of(path, "-c", ASK_VERSION).split())): path for path in programs}
    oldest = tuple(map(int, re.findall(r"\d+", PROJECT["requires-python"])))
    return {version: path for version, path in found.items() if version >= oldest}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("versions", choices=("newest", "lowest"))
    lowest = parser.parse_args().versions == "lowest"
    _, python = (min if lowest else max)(pythons().items())
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        tools = scratch / "env" / ("Scripts" if os.name == "nt" else "bin")
        call(python, "-m", "venv", scratch / "env", cwd=scratch)
        pip, bounds = [tools / "python", "-m", "pip"], lower_bounds(PROJECT["dependencies"]) if lowest else []
        call(*pip, "install", "--quiet", "--no-compile", "--editable", ROOT, *bounds, *TEST_TOOLS, cwd=scratch)
        call(*pip, "freeze", "--exclude-editable", cwd=scratch)
        call(tools / "python", "-m", "pytest", "-q", *(ROOT / folder for folder in TESTS), cwd=scratch)
        call(tools / "sepeditor", "separate", "--demo", "--out", "trio", cwd=scratch)
        expect(scratch / "trio", ["flute", "piano", "drums"])
        call(tools / "python", ROOT / "packaging" / "check_window.py", cwd=scratch)


if __name__ == "__main__":
    try:
        main()
    except subprocess.SubprocessError as error:
        sys.exit(str(error))
    print("Every check passed with these versions.")
