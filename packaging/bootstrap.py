"""Set sepeditor up from this checkout, once, and then run or test it. Needs only Python's standard library.

python3 packaging/bootstrap.py run [FILE...]    open the editor on the files, or on the demo
python3 packaging/bootstrap.py test [OPTION...] run the tests; options go to pytest
"""

import ctypes
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PINS = ROOT / "packaging" / "pins.txt"
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# Building these from source takes long and usually fails, so a version with no wheel counts as missing.
COMPILED = ("av", "contourpy", "numpy", "scipy", "soxr")

# What Qt and PortAudio load, and the Debian package that holds each.
LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libportaudio.so.2": "libportaudio2",
    "libwayland-cursor.so.0": "libwayland-cursor0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def say(message):
    print(message, file=sys.stderr, flush=True)


def loads(library):
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_packages():
    if sys.platform != "linux":
        return []
    missing = [package for library, package in LIBRARIES.items() if not loads(library)]
    return missing if importlib.util.find_spec("ensurepip") else [*missing, "python3-venv"]


def install_packages(packages):
    """Install Debian packages if that needs no password, and otherwise say how. Much works without them."""
    if not packages:
        return
    names = " ".join(packages)
    if not shutil.which("apt-get"):
        say(f"The window or playback needs system libraries that are missing. Their Debian names are: {names}")
        return
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if not prefix or (shutil.which("sudo") and subprocess.call([*prefix, "true"], stderr=subprocess.DEVNULL) == 0):
        say(f"Installing system packages: {names}")
        apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.call([*apt, "update"])
        if subprocess.call([*apt, "install", "-y", "--no-install-recommends", *packages]) == 0:
            return
    say(f"Some system packages are missing. Install them with:\n\n    sudo apt-get install -y {names}\n")


def prepare(extra):
    """Make the environment, unless it already has this extra (or "") for today's pins and at today's place."""
    recipe = PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    digest = hashlib.sha256(recipe).hexdigest()[:16]
    if PYTHON.exists() and any((VENV / f"ready-{digest}-{name}").exists() for name in (extra, "dev")):
        return
    say(f"Setting up {VENV}. This takes a few minutes, once.")
    for stamp in VENV.glob("ready-*"):
        stamp.unlink()
    target = f".[{extra}]" if extra else "."
    # pip's own presence shows that an earlier attempt to make the environment was not cut short.
    whole = PYTHON.exists() and shutil.which("pip", path=str(PYTHON.parent))
    if not whole and subprocess.call([sys.executable, "-m", "venv", "--clear", str(VENV)]):
        sys.exit("The virtual environment could not be made: see above.")
    install = [str(PYTHON), "-m", "pip", "install", "-q", "--only-binary", ",".join(COMPILED), "-e", target]
    if subprocess.call([*install, "-c", str(PINS)], cwd=ROOT):
        say("The pinned versions did not install on this system. Trying the newest that pyproject.toml allows.")
        failed = subprocess.call([*install, "--prefer-binary"], cwd=ROOT)
        if failed and extra == "splitters":
            say("Trying without ONNX Runtime, which only the splitter of speech and noise needs.")
            failed = subprocess.call([*install[:-1], ".", "--prefer-binary"], cwd=ROOT)
        if failed:
            sys.exit("The Python packages could not be installed: see above, then run this again.")
        say("Installed, with versions other than the pinned and tested ones.")
    (VENV / f"ready-{digest}-{extra}").touch()


def has_screen():
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))


def run(arguments):
    prepare("splitters")
    if not arguments and has_screen():
        arguments = ["--demo"]
    elif not arguments:
        folder = ROOT / "demo-stems"
        say(f"There is no screen, so the demo is separated without the editor. Its stems go to {folder}")
        arguments = ["separate", "--demo", "--out", str(folder)]
    return subprocess.call([str(PYTHON), "-m", "sepeditor", *arguments])


def test(arguments):
    prepare("dev")
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    parallel = ["--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
    return subprocess.call([str(PYTHON), "-m", "pytest", *parallel, *arguments], cwd=ROOT, env=environment)


def main(arguments):
    command = {"run": run, "test": test}.get(arguments[0] if arguments else "")
    if command is None:
        say(__doc__)
        return 0 if arguments in (["-h"], ["--help"]) else 2
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is started by whatever Python the user has)
        sys.exit(f"sepeditor needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    install_packages(missing_packages())
    return command(arguments[1:])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
