"""Who speaks when, from subtitles in SRT or WebVTT, or rows of speech, that name their speakers."""

import html
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sepeditor.errors import InputError
from sepeditor.files.documents.labels import KINDS, LONGEST_LINE, LabelledBox, numbered
from sepeditor.files.documents.shapes import bounded_box, check_box
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.paths import naming
from sepeditor.files.text import fold, parse_time, quote
from sepeditor.project import limits
from sepeditor.project.marks import Box, Mark

_TIMING = re.compile(r"(\d[\d:.,]{0,30})\s{0,9}--?>\s{0,9}(\S{1,40})(?:\s|$)")
_VOICE = re.compile(r"<v(?:\.[^\s<>]{0,200})?\s([^<>]{1,200})>", re.IGNORECASE)
_MARKUP = re.compile(r"<[^<>]{0,300}>|\{\\[^{}]{0,100}\}")
_NEW_SPEAKER = re.compile(r"(?:[-–—]|>>)\s*")
_BRACKETED = re.compile(r"[\[(]([^\[\]()]{1,60})[\])]\s*(:)?\s*(.?)")
_BY_PROGRAM = re.compile(r"\[\[([^\[\]]{1,60})\]\]|[\[(](speaker[ _]?(?:\d{1,3}|\?))[\])]", re.IGNORECASE)
"""WhisperX's `[[SPEAKER_00]]` and whisper.cpp's `(speaker 0)`."""
_UNKNOWN = re.compile(r"(speaker[ _]?)?(\?+|unknown)|unknown[ _]speaker")
_SENTENCE_WORDS = 6
_BEFORE_COLON = re.compile(r"""([^\W\d][^:：,!?"()\[\]]{0,59})(?:\([^()]{0,40}\))?\s?(?:：|:(?![\d/]))""")
_SOUNDS = re.compile(r"music|laugh|applau|inaudible|crosstalk|silence|noise|cough|sigh|chuckl|cheer")
_NAME_WORDS = 4
_MANY_CUES = 20
"""Among more than this, a word before a colon that comes only once is taken for text, as in "Remember: ..."."""


@dataclass(frozen=True)
class Turn:
    """A stretch of speech, with the line that gives it. An empty `speaker` is someone, or some sound, with no name."""

    line: int
    start: float
    end: float
    speaker: str


def is_subtitles(text: str) -> bool:
    """Whether a text has WebVTT's first line, or early on the times of a cue."""
    lines = text[:4000].lstrip().split("\n")
    return lines[0].startswith("WEBVTT") or any(_TIMING.match(line.strip()) for line in lines)


def parse_subtitles(text: str, source_names: SourceNames) -> tuple[list[Mark], list[str]]:
    """The marks, and warnings."""
    turns = _turns(list(_cues(text)), bool(_VOICE.search(text)), source_names)
    if not any(turn.speaker for turn in turns):
        raise InputError('the subtitles name no speakers: begin each cue with "Name:", or in WebVTT with <v Name>')
    return turn_marks(turns, source_names)


def is_speech(rows: Sequence[LabelledBox], source_names: SourceNames) -> bool:
    """Whether most of the texts are sentences, each different, and not the names of sources."""

    def is_sentence(text: str) -> bool:
        if states_kind(text) or source_names.knows(text):
            return False
        return bool(_BY_PROGRAM.match(text)) or text.endswith((*".?!。？！…",)) or len(text.split()) >= _SENTENCE_WORDS

    return len({row.words for row in rows if is_sentence(row.words)}) > max(len(rows) / 2, 1)


def states_kind(text: str) -> bool:
    """Whether a label's text ends in a kind of mark."""
    return fold(text).rpartition(" ")[2].strip("()[].!") in KINDS


def speech_marks(rows: Sequence[LabelledBox], source_names: SourceNames) -> tuple[list[Mark], list[str]]:
    """The marks and warnings of rows whose texts are what was said, with the speakers' names as subtitles have them."""
    turns = _turns([(row.number, row.box, [row.words]) for row in rows], False, source_names)
    if not any(turn.speaker for turn in turns):
        raise InputError(
            "this is a transcript that names no speakers: add a column headed Speaker, or begin each text with "
            '"Name:". whisper.cpp and WhisperX name them with --diarize, though WhisperX leaves them out of its TSV'
        )
    return turn_marks(turns, source_names)


def _turns(cues: Sequence[tuple[int, Box, list[str]]], has_voices: bool, source_names: SourceNames) -> list[Turn]:
    turns = []
    for number, box, lines in cues:
        with naming(f"line {number}"):
            speakers = _voices(lines) if has_voices else _written_names(lines, source_names)
        turns += [Turn(number, box.start, box.end, speaker) for speaker in speakers or [""]]
        limits.check_count(len(turns), 2 * limits.MARKS, "turns of speech")
    if not has_voices and len(cues) > _MANY_CUES:
        uses = Counter(fold(turn.speaker) for turn in turns)
        turns = [
            turn if uses[fold(turn.speaker)] > 1 or source_names.knows(turn.speaker) else replace(turn, speaker="")
            for turn in turns
        ]
    return turns


def turn_marks(turns: Sequence[Turn], source_names: SourceNames) -> tuple[list[Mark], list[str]]:
    """Each speaker is `solo` wherever nobody else speaks.

    That would be untrue of a source that never speaks, such as music. If there is one, each speaker is instead
    `silent` outside their own turns.
    """
    turns = [
        replace(turn, speaker="")
        if _UNKNOWN.fullmatch(fold(turn.speaker)) and not source_names.knows(turn.speaker)
        else turn
        for turn in turns
    ]
    spoken: list[tuple[Turn, int | None]] = []
    for turn in turns:
        with naming(f"line {turn.line}"):
            spoken.append((turn, source_names.source_id(turn.speaker) if turn.speaker else None))
    speakers = {source for _, source in spoken if source is not None}
    warnings = []
    if unnamed := [turn.line for turn in turns if not turn.speaker]:
        warnings.append(f"{numbered('line', unnamed)}: no speaker is named, so that time is left unmarked")
    if others := [
        source.name for source in source_names.project.without_removals().sources if source.id not in speakers
    ]:
        warnings.append(f"{quote(others[0])} never speaks, so speakers are marked silent between turns, and not solo")
        return [mark for source in sorted(speakers) for mark in _rests(spoken, source)], warnings
    return list(_solos(spoken)), warnings


def _solos(spoken: Sequence[tuple[Turn, int | None]]) -> Iterator[Mark]:
    changes = [(time, step, source) for turn, source in spoken for time, step in ((turn.start, 1), (turn.end, -1))]
    changes.sort(key=lambda change: change[0])
    speaking: Counter[int | None] = Counter()
    for (start, step, source), (end, _, _) in pairwise(changes):
        speaking[source] += step
        if not speaking[source]:
            del speaking[source]
        if start < end and len(speaking) == 1 and (alone := next(iter(speaking))) is not None:
            yield Mark(alone, "solo", Box(start, end))


def _rests(spoken: Sequence[tuple[Turn, int | None]], source: int) -> Iterator[Mark]:
    """From the transcript's start to its end, wherever neither this source nor someone unnamed speaks."""
    since, last = min(turn.start for turn, _ in spoken), max(turn.end for turn, _ in spoken)
    for start, end in [*sorted((turn.start, turn.end) for turn, who in spoken if who in (source, None)), (last, last)]:
        if since < start:
            yield Mark(source, "silent", Box(since, start))
        since = max(since, end)


def _cues(text: str) -> Iterator[tuple[int, Box, list[str]]]:
    """Each cue's line, times and lines of text. WebVTT's notes and styles are passed over."""
    cue: tuple[int, Box, list[str]] | None = None
    count, after_blank, in_note = 0, True, False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if "-->" in line or _TIMING.match(line):
            with naming(f"line {number}"):
                timing = _TIMING.match(line)
                if not timing and (re.match(r"[-+\d:.,\s]*-->", line) or re.search(r"--> ?\d+:\d", line)):
                    raise InputError(
                        f"{quote(line)} is not a cue's start and end, such as 00:01:02,500 --> 00:01:04,000"
                    )
                if timing:
                    if cue:
                        yield cue
                    limits.check_count(count := count + 1, limits.MARKS, "cues")
                    box = bounded_box(parse_time(timing[1]), parse_time(timing[2]), 0.0, float("inf"))
                    check_box(box)
                    cue, after_blank, in_note = (number, box, []), False, False
                    continue
        # After a blank line come the next cue's identifier and notes, unless the whole file is double spaced.
        in_note = in_note or (after_blank and bool(re.match(r"(NOTE|STYLE|REGION)(\s|$)", line)))
        if cue and line and not in_note and not (after_blank and cue[2]):
            cue[2].append(line[:LONGEST_LINE])
        after_blank = not line or (after_blank and bool(cue and cue[2]))
    if cue:
        yield cue


def _voices(lines: list[str]) -> list[str]:
    return list(dict.fromkeys(" ".join(html.unescape(name).split()) for name in _VOICE.findall(" ".join(lines))))


def _written_names(lines: list[str], source_names: SourceNames) -> list[str]:
    """The speakers in "Anna: ..." or "[Anna] ...". A dash or ">>" with no name after it is someone unnamed."""
    names: list[str] = []
    for index, marked_up in enumerate(lines):
        line = html.unescape(_MARKUP.sub("", marked_up)).strip()
        dash = _NEW_SPEAKER.match(line)
        name = _name(line[dash.end() :] if dash else line, source_names)
        # A later line may merely go on with a sentence that has a colon in it.
        if dash or not index or source_names.knows(name) or (name[:1].isupper() and names[0]):
            names.append(name)
    return list(dict.fromkeys(names))


def _name(line: str, source_names: SourceNames) -> str:
    if found := _BY_PROGRAM.match(line):
        return " ".join((found[1] or found[2]).split())
    if found := _BRACKETED.match(line):
        name = " ".join(found[1].split())
        plausible = bool(found[2] or (found[3] and not name.islower() and not _SOUNDS.search(fold(name))))
    elif found := _BEFORE_COLON.match(line):
        name = " ".join(found[1].split())
        words = name.split()
        plausible = len(words) == 1 or (
            len(words) <= _NAME_WORDS and (words[-1].isdigit() or not (words[0].islower() or words[-1].islower()))
        )
    else:
        return ""
    return name if plausible or source_names.knows(name) else ""
