"""Reading JSON that anyone may have written, and writing it without holding up other threads."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from sepeditor.errors import InputError
from sepeditor.files.paths import naming
from sepeditor.files.text import LARGEST_TEXT, fold, parse_number, quote
from sepeditor.project import limits

T = TypeVar("T")
Word = TypeVar("Word", bound=str)

_MOST_VALUES = 8_000_000
_REQUIRED: Any = object()


def parse_json(text: str) -> Any:
    """Raises `InputError`, with the line."""
    limits.check_count(sum(map(text.count, ",[{")), _MOST_VALUES, "values")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        problem = f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}"
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not valid JSON: {problem}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("the JSON holds a number that is too long") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the field {quote(key)} is given twice in one object")
        found[key] = value
    return found


def encode_json(value: Any) -> bytes:
    """One line of UTF-8. The undecodable bytes of a file's name are kept, as escapes."""
    text = json.dumps(value, ensure_ascii=False, allow_nan=False, default=lambda scalar: scalar.item())
    return text.replace("\ufeff", "\\ufeff").encode(errors="backslashreplace")


def encode_document(fields: Mapping[str, Any], lists: Mapping[str, Iterable[bytes]]) -> bytes:
    """An object with a line for each field, and for each item of its lists. Items come encoded, one at a time."""
    entries = [b' "%b": %b' % (key.encode(), encode_json(value)) for key, value in fields.items()]
    values = 0
    for key, items in lists.items():
        lines = []
        for item in items:
            lines.append(b"\n  " + item)
            values += 1 + sum(map(item.count, b",[{"))
        entries.append(b' "%b": [%b\n ]' % (key.encode(), b",".join(lines)))
    document = b"{\n%b\n}\n" % b",\n".join(entries)
    if len(document) > LARGEST_TEXT or values + 1000 > _MOST_VALUES:
        raise InputError("the marks hold too many points to be opened again; remove some strokes first")
    return document


class Fields:
    """A JSON object whose fields are checked as they are taken. Keys may be in any case, and null is as if absent."""

    def __init__(self, value: Any) -> None:
        if not isinstance(value, dict):
            raise InputError(f"expected an object in braces, not {quote(value)}")
        self.values = _without_repeats([(key.strip().lower(), item) for key, item in value.items() if item is not None])

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def take(self, key: str, convert: Callable[[Any], T], default: T = _REQUIRED) -> T:
        """The field through `convert`, which raises `InputError`. With no default, it must be there."""
        if key not in self.values:
            if default is _REQUIRED:
                raise InputError(f'"{key}" is missing')
            return default
        try:
            return convert(self.values[key])
        except InputError as error:
            raise InputError(f'"{key}": {error}') from None

    def text(self, key: str, default: str = _REQUIRED, *, longest: int = limits.NAME_LENGTH) -> str:
        return self.take(key, lambda value: as_text(value, longest), default)

    def number(self, key: str, low: float, high: float, default: float = _REQUIRED) -> float:
        return self.take(key, lambda value: as_number(value, low, high), default)

    def whole(self, key: str, low: int, high: int, default: Any = _REQUIRED) -> Any:
        return self.take(key, lambda value: as_whole(value, low, high), default)

    def choice(self, key: str, choices: Sequence[Word], default: Word = _REQUIRED) -> Word:
        return self.take(key, lambda value: _as_choice(value, choices), default)

    def flag(self, key: str) -> bool:
        return self.take(key, lambda value: _as_choice(str(value), ("true", "false")) == "true", False)

    def each(self, key: str, noun: str, most: int, convert: Callable[[Any], T]) -> tuple[T, ...]:
        """A list, empty if absent. Errors name the item, as `noun` and its number from 1."""
        converted = []
        items: list[Any] = self.take(key, lambda value: as_list(value, most, f"{noun}s"), [])
        for number, item in enumerate(items, 1):
            with naming(f"{noun} {number}"):
                converted.append(convert(item))
        return tuple(converted)

    def check_version(self, known: int, default: int = _REQUIRED) -> None:
        if (version := self.whole("version", 1, 10**18, default)) > known:
            raise InputError(
                f"this file is from a newer sepeditor (format {version}, and this one reads up to {known}); "
                "update sepeditor to open it"
            )


def as_text(value: Any, longest: int = limits.NAME_LENGTH) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, not {quote(value)}")
    limits.check_count(len(value), longest, "characters")
    return value


def as_number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    number = parse_number(value) if isinstance(value, str) else value
    if type(number) not in (int, float) or number != number:
        raise InputError(f"expected a number, not {quote(value)}")
    if not low <= number <= high:
        raise InputError(f"{quote(value)} is not from {low:g} to {high:g}")
    return float(min(max(number, -1e308), 1e308))


def as_whole(value: Any, low: int, high: int) -> int:
    if not (number := as_number(value, low, high)).is_integer():
        raise InputError(f"expected a whole number, not {quote(value)}")
    return int(number)


def as_list(value: Any, most: int, plural: str, least: int = 0) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"expected a list of {plural} in square brackets, not {quote(value)}")
    limits.check_count(len(value), most, plural)
    if len(value) < least:
        raise InputError(f"too few {plural}: expected at least {least}")
    return value


def _as_choice(value: Any, choices: Sequence[Word]) -> Word:
    for choice in choices:
        if isinstance(value, str) and fold(value) == choice:
            return choice
    raise InputError(f"expected {' or '.join(choices)}, not {quote(value)}")
