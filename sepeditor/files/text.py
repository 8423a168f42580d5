"""Text as people save it, and numbers as they type them."""

import codecs
import locale
import re
import unicodedata
from collections.abc import Collection

from sepeditor.errors import InputError
from sepeditor.files.paths import PathLike, file_size, open_input, reading

LARGEST_TEXT = 128 << 20
_LONGEST_NAME = 2000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = {
    "cp1252": "",
    "cp1250": "bs cs hr hu pl ro sk sl sq",
    "cp1251": "be bg kk mk ru sr uk",
    "cp1253": "el",
    "cp1254": "az tr",
    "cp1255": "he",
    "cp1256": "ar fa ur",
    "cp1257": "et lt lv",
    "cp874": "th",
    "cp932": "ja",
    "cp949": "ko",
    "cp950": "zh_TW zh_HK",
    "gbk": "zh",
    "mac-roman": "",
    "cp850": "",
    "koi8-r": "",
    "latin-1": "",
}
"""Each with the languages in which Windows uses it."""
_DECIMAL = r"[+-]?(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:e[+-]?\d{1,2})?"


def read_bytes(path: PathLike) -> bytes:
    """The whole of a text file, if it is not too large to be one."""
    with open_input(path) as file, reading(path):
        if file_size(file) > LARGEST_TEXT:
            raise InputError(f"the file is larger than the limit of {LARGEST_TEXT >> 20} MiB")
        return file.read(LARGEST_TEXT)


def decode_text(data: bytes, expected: Collection[str] = ()) -> tuple[str, list[str]]:
    """The text, with "\\n" between lines, and a warning if its encoding had to be guessed.

    `expected` are names that it may hold, by which a legacy code page can be told.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if marked is None and b"\0" in data[:4096].rstrip(b"\0"):
        raise InputError("this is not a text file")
    guess = None
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise InputError("this is not a text file, or it is cut short") from None
        text, guess = _decode_legacy(data, expected)
    # Joining files leaves byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError("this is not a text file")
    if guess is None or not (odd := re.search(r"[^\x00-\x7f]\w{0,20}", text)):
        return text, []
    word = re.split(r"\W", text[max(odd.start() - 20, 0) : odd.start()])[-1] + odd[0]
    line = text.count("\n", 0, odd.start()) + 1
    return text, [
        f"the file is not Unicode, and was read as {guess}: if {word!r} in line {line} is wrong, save it as UTF-8"
    ]


def _decode_legacy(data: bytes, expected: Collection[str]) -> tuple[str, str | None]:
    """The text, and the code page if it is only a guess."""
    try:
        language = locale.getlocale()[0] or ""
    except ValueError:
        language = ""
    local = [page for page, tags in _CODE_PAGES.items() if {language, language[:2]} & set(tags.split())]
    pages = [page for page in (locale.getencoding(), *local, *_CODE_PAGES) if page in _CODE_PAGES]
    pages = [page for page in pages if _decodes(data, page)]
    telling = [fold(name) for name in expected if not name.isascii()]

    def names_found(page: str) -> int:
        sample = fold(data[: 1 << 16].decode(page, "ignore"))
        return sum(name in sample for name in telling)

    page = max(pages, key=names_found)
    if names_found(page):
        return data.decode(page), None
    attempt = data.decode(errors="replace")
    if len(attempt) - len(attempt.encode("ascii", "ignore")) >= 4 * attempt.count("\ufffd"):
        line = attempt.count("\n", 0, attempt.index("\ufffd")) + 1
        raise InputError(f"line {line} is not UTF-8, though the rest is: type its accented letters again")
    return data.decode(page), page


def decode_name(data: bytes, longest: int | None = _LONGEST_NAME) -> str:
    """A name inside an audio file, which ends at a zero: UTF-8, or failing that Windows' Western code page."""
    data = data[:longest].partition(b"\0")[0]
    return data.decode("utf-8" if _decodes(data, "utf-8") else "cp1252", "replace").strip()


def _decodes(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def fold(name: str) -> str:
    """Equal for names that differ only in letter case, spacing, or how their accents are encoded."""
    return unicodedata.normalize("NFKC", " ".join(name.casefold().split()))


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    shown = {list: "a list", dict: "an object", type(None): "null"}.get(type(value)) or repr(value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def parse_number(text: str) -> float:
    """With a decimal point or a decimal comma."""
    if not re.fullmatch(_DECIMAL, plain := _plain(text)):
        raise InputError(f"{quote(text)} is not a number")
    return float(plain.replace(",", "."))


def parse_time(text: str) -> float:
    """Seconds, from `83.5`, `83,5`, `83.5 s`, `1:23.5` or `0:01:23.5`."""
    plain = _plain(text)
    if found := re.fullmatch(rf"({_DECIMAL}) ?(s|sec|ms)?", plain):
        return parse_number(found[1]) / (1000 if found[2] == "ms" else 1)
    if found := re.fullmatch(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d)(?:[.,](\d{0,30}))?", plain):
        whole = int(found[1] or 0) * 3600 + int(found[2]) * 60 + int(found[3])
        return float(f"{whole}.{found[4] or 0}")
    raise InputError(
        f"{quote(text)} is not a time: write seconds, such as 83.5, or minutes and seconds, such as 1:23.5"
    )


def parse_frequency(text: str) -> float:
    """Hz, from `2400`, `2400,0`, `2 400 Hz` or `2.4 kHz`."""
    if not (found := re.fullmatch(rf"({_DECIMAL}) ?(hz|khz|k)?", _plain(text))):
        raise InputError(f"{quote(text)} is not a frequency in Hz")
    if found[2] in ("khz", "k"):
        return parse_number(found[1]) * 1000
    if re.fullmatch(r"([1-9]\d?,|[1-9]\.|1\d\.)\d{3}", found[1]):
        raise ambiguous_number(found[1])
    return parse_number(found[1])


def ambiguous_number(text: str) -> InputError:
    """For a number such as 2,400, whose separator could mark thousands or decimals."""
    return InputError(f"{text!r} could be {re.sub('[.,]', '', text)} or {parse_number(text):g}: write one of those")


def _plain(text: str) -> str:
    """Without separators of thousands, where they can be nothing else."""
    plain = fold(text[:200]).replace("−", "-")
    return re.sub(r"^(\d{1,3})(?:[ '’](?=\d{3}(?!\d))|,(?=\d{3}\.)|\.(?=\d{3},))", r"\1", plain)
