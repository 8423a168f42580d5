"""Build the packages, install them outside the checkout, and use them as a new user would.

By default this checks the wheel, which is built from the source archive.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PINS = ROOT / "packaging" / "pins.txt"
PLUGINS = {"hpss": "hpss", "fastmnmf2": "fastmnmf"}
"""Each method, and its folder."""


def call(*words, cwd):
    print("$", *words, flush=True)
    environment = {**os.environ, "SEPEDITOR_HOME": str(cwd / "home"), "QT_QPA_PLATFORM": "offscreen"}
    environment.pop("PYTHONPATH", None)
    subprocess.run(list(map(str, words)), cwd=cwd, env=environment, check=True, timeout=1200)


def expect(folder, names):
    found = sorted(path.stem for path in folder.iterdir() if path.stat().st_size > 1_000_000)
    if found != sorted(names):
        sys.exit(f"{folder} holds {found}, not {names}")


def check_commands(program, scratch):
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        out = Path(name)
        call(program, "separate", "--demo", "--instrument", "flute=flute", "--out", "trio", "--save", "trio", cwd=out)
        expect(out / "trio", ["flute", "piano", "drums"])
        call(program, "debleed", "--demo", "--out", "quartet", cwd=out)
        expect(out / "quartet", ["saxophone", "piano", "bass", "drums"])
        call(program, "batch", "trio.sepproj", "--out", "batch", cwd=out)
        expect(out / "batch" / "trio", ["flute", "piano", "drums"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="also the source archive, git's HEAD, and the plugins")
    parser.add_argument("--program", type=Path, help="instead, only run the commands of a frozen build")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if options.program:
            check_commands(options.program.resolve(), scratch)
            return
        call(sys.executable, "-m", "build", "--quiet", "--outdir", "dist", ROOT, cwd=scratch)
        venv.create(scratch / "env", with_pip=True)
        tools = scratch / "env" / ("Scripts" if os.name == "nt" else "bin")
        pip, program = [tools / "python", "-m", "pip", "--quiet"], tools / "sepeditor"
        window = [tools / "python", ROOT / "packaging" / "check_window.py"]
        origins = [*scratch.glob("dist/*.whl")]
        origins += [*scratch.glob("dist/*.tar.gz"), f"git+{ROOT.as_uri()}"] if options.all else []
        for index, origin in enumerate(origins):
            if index:
                call(*pip, "uninstall", "--yes", "sepeditor", cwd=scratch)
            call(*pip, "install", "--no-compile", "--constraint", PINS, origin, cwd=scratch)
            check_commands(program, scratch)
            call(*window, cwd=scratch)
        for method, folder in PLUGINS.items() if options.all else ():
            call(*pip, "install", "--constraint", PINS, ROOT / "plugins" / folder, cwd=scratch)
            call(program, "separate", "--demo", "--method", method, "--out", method, cwd=scratch)
            expect(scratch / method, ["flute", "piano", "drums"])
            call(*window, method, cwd=scratch)


if __name__ == "__main__":
    try:
        main()
    except subprocess.SubprocessError as error:
        sys.exit(str(error))
    print("Every package check passed.")
