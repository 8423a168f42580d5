"""What commands print. Results go to standard output, and everything else to standard error."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager


def say(kind: str, message: str) -> None:
    """`kind` is `error`, `warning` or `note`."""
    print(f"sepeditor: {kind}: {message}", file=sys.stderr)


def say_all(kind: str, messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        say(kind, message)


def print_table(rows: Sequence[Sequence[str]], *, numbers: bool = False) -> None:
    """With `numbers`, every column but the first is aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = [cell.rjust(w) if numbers else cell.ljust(w) for cell, w in zip(rest, widths[1:], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells]).rstrip())


@contextmanager
def progress(label: str, *, quiet: bool = False) -> Iterator[Callable[[float], None]]:
    """A function, for any thread, that takes the share done.

    The bar appears only once work has gone on for a moment, so that a refusal is not mixed up with it.
    """
    from tqdm import tqdm

    live, lock = sys.stderr.isatty(), threading.Lock()
    layout = "{desc} {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}"
    pace = {"mininterval": 0.1, "delay": 0.2} if live else {"mininterval": 5, "delay": 1}
    with tqdm(total=1000, desc=label, bar_format=layout, leave=not live, disable=quiet, miniters=0, **pace) as bar:

        def report(done: float) -> None:
            with lock:
                if 0 <= done <= 1:
                    bar.update(max(0, round(done * 1000) - bar.n))

        yield report
