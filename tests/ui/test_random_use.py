"""A few hundred random actions, many of them in mid-fit."""

import random
import threading

import numpy as np

from sepeditor.engine import fitting
from sepeditor.project.listening import heard_as
from sepeditor.separators.base import Control
from sepeditor.ui.commands import TOOLS
from tests.ui import methods
from tests.ui.user import until

KEYS = "Ctrl+Z Ctrl+Z Ctrl+Y + - 0 Z Ctrl++ Ctrl+- Space Shift+Space Ctrl+L O P M S X G . Home Del Ctrl+A Ctrl+C Ctrl+V"
MORE_KEYS = "Shift+K Shift+O Ctrl+R U Q Shift+P D I K Esc"


def test_random_use_ends_with_no_stale_result_or_thread_and_undoes_to_the_start(quick_methods, launch, mix, tmp_path):
    threads, chance, path = set(threading.enumerate()), random.Random(5), tmp_path / "work.sepproj"
    user = launch()
    user.window.resize(1000, 600)
    user.open_to_separate(mix)
    user.will_answer(path)
    user.press("Ctrl+S")

    def paint():
        user.press(chance.choice(TOOLS).keys)
        plot = chance.choice(user.canvas.stack.in_view()).plot
        corner = plot.rect().bottomRight()
        user.drag(plot, *(type(corner)(chance.randint(2, corner.x()), chance.randint(2, corner.y())) for _ in range(3)))

    def add_source():
        if len(user.project.sources) < 3:
            user.press("Ctrl+N", "Return")

    def remove_source_in_mid_fit():
        if user.project.sources:
            methods.running.clear()
            user.press("Ctrl+R")
            source = chance.choice(user.project.sources)
            user.click(user.scroll_to(f"More for {source.name}"))
            user.pick("Put them all back" if source.removal else "Remove")

    def change_method():
        user.tab("Method")
        user.choose("Method", chance.choice(["Automatic (auto)", "other"]))
        user.canvas.setFocus()

    def check_fresh():
        methods.running.set()
        user.settle()
        project, result = user.project, user.editor.result
        assert result is user.editor.session.status.result and not user.editor.status.error
        assert set(user.window.workspace.sources.cards) == set(project.source_ids)
        if project.sources:
            assert result.fit.project.essence() == project.essence()
            np.testing.assert_allclose(
                result.stems(0, 9000), fitting.solve(project, Control()).stems(0, 9000), atol=1e-6
            )

    actions = {
        paint: 8,
        lambda: user.press(chance.choice(f"{KEYS} {MORE_KEYS}".split())): 18,
        add_source: 2,
        remove_source_in_mid_fit: 1,
        change_method: 1,
        lambda: user.press("Ctrl+S"): 1,
        methods.running.clear: 1,
        methods.running.set: 2,
        check_fresh: 1,
    }
    for _ in range(3):
        start = user.project
        for action in chance.choices(list(actions), list(actions.values()), k=100):
            action()
        check_fresh()
        user.press("Ctrl+S")
        end = user.project
        assert end != start
        while user.context.commands["undo"].isEnabled():
            user.editor.undo()
        assert user.project == heard_as(start, user.project)
        check_fresh()
        user.will_answer("Don't save")
        user.drop(path)
        assert user.project == end
    user.press("Ctrl+Q")
    until(lambda: set(threading.enumerate()) <= threads, 10)
