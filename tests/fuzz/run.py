"""Fuzz one parser with atheris, for ten minutes in 1 GiB unless libFuzzer's options say otherwise.

python -m tests.fuzz.run PARSER CORPUS_FOLDER [-max_total_time=SECONDS]

The parsers are labels, tables, subtitles, marks, projects, instruments, wav and tags.
"""

import json
import random
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["sepeditor"]):
    from tests.fuzz.targets import BETWEEN_PARTS, TARGETS, seeds

ODD_VALUES = (
    *(None, True, 0, -1, 1, 2, 64, 2**31, 10**400, 0.5, 1e-9, 1e-320, 1e9, -1e9, 1e308, float("inf"), float("nan")),
    *("", " ", "a", "A", "1,5", "1:23.5", "\ud800", "\0", "\ufeff", "../x", "|O", ">f8", "log", "x" * 300),
    *([], {}, [[]], [[0, 0]], [1, 2], [[[1e9, -1e9]]], {"points": [[0, 0]], "half_width": 1, "half_height": 0}),
)


def places(value):
    """Every (container, key) in a JSON value."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [place for key in keys for place in ((value, key), *places(value[key]))]


def mutate(data, largest, seed):
    """Half of the time, change a value in the JSON: most changes to its bytes only break the syntax."""
    chance = random.Random(seed)
    parts = data.split(BETWEEN_PARTS)
    index = chance.randrange(min(len(parts), 2))
    try:
        document = json.loads(parts[index])
        found = places(document)
    except (ValueError, RecursionError):
        found = []
    if not found or chance.random() < 0.5:
        return atheris.Mutate(data, largest)
    (container, key), (other, other_key) = chance.choices(found, k=2)
    action = chance.random()
    if action < 0.15:
        del container[key]
    else:
        container[key] = json.loads(json.dumps(other[other_key])) if action < 0.4 else chance.choice(ODD_VALUES)
    parts[index] = json.dumps(document).encode()
    return BETWEEN_PARTS.join(parts)[:largest]


if __name__ == "__main__":
    _, name, folder, *options = sys.argv
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(name)):
        Path(folder, f"seed-{number}").write_bytes(seed)
    limits = ["-max_total_time=600", "-rss_limit_mb=1024", "-malloc_limit_mb=1024", "-timeout=20", "-max_len=8192"]
    arguments = [sys.argv[0], folder, f"-artifact_prefix={Path(folder)}-", "-print_final_stats=1", *limits, *options]
    atheris.Setup(arguments, TARGETS[name], custom_mutator=mutate)
    atheris.Fuzz()
