import logging

import pytest

from sepeditor.engine.log import start_logging


@pytest.fixture(autouse=True)
def log_as_before():
    yield
    logging.captureWarnings(False)
    for logger in map(logging.getLogger, ("sepeditor", "py.warnings")):
        for handler in logger.handlers[:]:
            logger.removeHandler(handler)
            handler.close()


def test_the_log_holds_each_record_once_and_does_not_grow_without_end(private_home, monkeypatch):
    # pytest would capture the records too, and cannot pass a lone surrogate between its processes.
    monkeypatch.setattr(logging.getLogger("sepeditor"), "propagate", False)
    path = start_logging()
    assert start_logging() == path == private_home / "state" / "sepeditor.log"
    for _ in range(9):
        logging.getLogger("sepeditor.engine").info("x" * 600_000)
    logging.getLogger("sepeditor.engine").error("голос \udce9")
    assert path.read_text("utf-8").count("голос") == 1
    assert len(list(path.parent.iterdir())) == 3


def test_a_state_folder_that_cannot_be_made_does_not_stop_the_program(private_home, tmp_path, monkeypatch):
    (private_home / "state").touch()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert "Started" in start_logging().read_text("utf-8")
