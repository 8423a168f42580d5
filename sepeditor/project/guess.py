"""Which instrument a track holds, going by its name."""

import re
import unicodedata
from collections.abc import Iterable

_UNPITCHED = (
    "drum drums drm kick kik bd bassdrum snare snr tom toms hat hats hihat hh cymbal cymbals ride crash overhead"
    " overheads perc percussion click"
)

# The first line that matches wins, so "bass clarinet" is a clarinet, "alto sax" no singer and "bass vox" no guitar.
# A line is the model and its spellings. A spelling of several words needs them all, in any order.
_SPELLINGS = (
    ("soprano-saxophone", "soprano sax"),
    ("baritone-saxophone", "baritone sax, bass sax"),
    ("saxophone", "sax"),
    ("english-horn", "english horn, eng horn, cor anglais"),
    ("bassoon", "bassoon, bassoons, bsn, bssn, fagott, fagotto, fg"),
    ("clarinet", "clarinet, clarinets, clarinette, klarinette, clar, clari, clt, cl"),
    ("piccolo", "piccolo, picc"),
    ("flute", "flute, flutes, flote, flauto, flt, fl"),
    ("oboe", "oboe, oboes, ob"),
    ("trumpet", "trumpet, trumpets, trompete, tpt, tpts, trpt, trp, cornet, flugel, flugelhorn, flugel horn"),
    ("trombone", "trombone, trombones, posaune, tbn, tbns, trb, tbone, bone"),
    ("tuba", "tuba, tba, sousaphone, euphonium"),
    ("french-horn", "horn, hn, hrn, corno, fhn"),
    ("viola", "viola, violas, vla, vlas, bratsche"),
    ("cello", "cello, cellos, celli, violoncello, vc, vlc, vcl"),
    ("violin", "violin, violins, violino, violine, violon, vln, vlns, vn, vl, fiddle, geige"),
    ("harp", "harp, hp"),
    ("upright-bass", "upright bass, standup bass, acoustic bass, pizz bass"),
    ("double-bass", "double bass, dbl bass, string bass, contrabass, kontrabass, cb"),
    ("electric-piano", "electric piano, rhodes, wurlitzer, wurli, wurly, ep"),
    ("piano", "piano, keys"),
    ("accordion", "accordion"),
    ("bass-voice", "bass voice, bass choir, baritone voice, baritone choir"),
    ("electric-bass", "bass"),
    ("classical-guitar", "classical guitar, nylon, spanish guitar"),
    ("acoustic-guitar", "acoustic guitar, agtr, agt"),
    ("electric-guitar", "guitar, egtr, egt, strat, tele"),
    ("soprano", "soprano, mezzo"),
    ("alto", "alto"),
    ("tenor", "tenor"),
    ("bass-voice", "baritone"),
    ("voice", "voice"),
)

_SYNONYMS = {
    "acoustic": "ac aco acc acou acous",
    "alto": "alt altos contralto",
    "baritone": "bari",
    "bass": "basses basso",
    "electric": "e el elec",
    "guitar": "gtr gtrs gt git guit guitars gitarre",
    "piano": "pno pf pianoforte klavier",
    "sax": "saxophone saxophones saxes saxo",
    "soprano": "sop sopr sopran sopranos",
    "tenor": "ten tenors",
    "voice": "vox voc vocal vocals voices singer lv bv bvs bvox bgv bgvs",
}
_STANDARD = {short: word for word, shorts in _SYNONYMS.items() for short in shorts.split()}
_KNOWN = {
    *_STANDARD,
    *_UNPITCHED.split(),
    *re.findall(r"\w+", " ".join(spellings for _, spellings in _SPELLINGS)),
    *("di", "mic", "amp", "lead"),
}


def guess_instrument(track_name: str, available_names: Iterable[str]) -> str | None:
    """The available model that a name such as `03_Vln1` or `Ten Sax` suggests, if any.

    A user's own model wins where the track's name holds all of its name.
    """
    words, available = _words(track_name), set(available_names)
    own = [name for name in available - {model for model, _ in _SPELLINGS} if set() < _words(name) <= words]
    if own:
        return max(own, key=lambda name: (len(_words(name)), name))
    if words.intersection(_UNPITCHED.split()):
        return None
    for model, spellings in _SPELLINGS:
        if any(words.issuperset(spelling.split()) for spelling in spellings.split(",")):
            return model if model in available else None
    return None


def _words(name: str) -> set[str]:
    """In their standard spelling, split at capitals, digits and punctuation, and where two known words run together."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", spaced.casefold()):
        cuts = [] if word in _KNOWN else [(word[:cut], word[cut:]) for cut in range(1, len(word))]
        # Short abbreviations would turn up by chance inside ordinary words.
        words += next((cut for cut in cuts if _KNOWN.issuperset(cut) and len(word) > 4), (word,))
    return {_STANDARD.get(word, word) for word in words}
