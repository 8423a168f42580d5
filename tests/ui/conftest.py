import gc
from contextlib import ExitStack
from functools import partial

import pytest

from sepeditor.engine import registry
from sepeditor.ui.app import application
from tests.commands import forget_plugins
from tests.ui import methods
from tests.ui.user import User, tones, write


@pytest.fixture(scope="session")
def dressed(qapp):
    """As in the editor itself, the imported modules are spared every later garbage collection."""
    app = application()
    gc.collect()
    gc.freeze()
    return app


@pytest.fixture
def launch(dressed, qtbot):
    """Opens a window. Asking for `qtbot` makes an exception in any slot fail the test."""
    with ExitStack() as leaving:

        def launch(speakers=None):
            user = User(speakers)
            leaving.callback(user.leave)
            return user

        yield launch


@pytest.fixture
def quick_methods(monkeypatch):
    """Call it with the names of more classes in `methods`, which need not exist."""

    def install(*extra):
        monkeypatch.setattr(registry, "entry_points", partial(methods.entry_points, extra=extra))
        forget_plugins()

    methods.running.set()
    install()
    yield install
    forget_plugins()


@pytest.fixture
def mix(tmp_path):
    return write(tmp_path / "mix.wav", tones())


@pytest.fixture
def user(quick_methods, launch, mix):
    """Has two tones open, which the quick method gives to a source each."""
    user = launch()
    user.open_to_separate(mix)
    return user


@pytest.fixture
def engineer(quick_methods, launch, tmp_path):
    """Has three tracks open, each a tone and a source of its own: nothing was guessed."""
    user, tracks = launch(), {"01 Vln": 500, "Snare top": 1000, "Snare bottom": 3000}
    user.context.commands["guess"].setChecked(False)
    user.drop(*(write(tmp_path / "band" / f"{name}.wav", tones(4, [hz])) for name, hz in tracks.items()))
    return user
