"""Which instrument a track holds, going by its name."""

import re
from collections.abc import Iterable, Sequence

from sepeditor.project import languages

DRUMS = ("kick", "snare", "tom", "hi-hat", "cymbals")
_NO_MODEL = frozenset({"overhead", "overheads", "perc", "percussion", "click", "steel"})

# The first line that matches wins, so "bass clarinet" is a clarinet, "alto sax" no singer and "bass vox" no guitar.
# A line is the model and its spellings. A spelling of several words needs them all, in any order.
_SPELLINGS = (
    ("kick", "kick, bass drum"),
    ("snare", "snare"),
    ("tom", "tom, rack, floor"),
    ("hi-hat", "hat"),
    ("cymbals", "cymbals, ride, crash, china, splash"),
    ("drums", "drum, drumkit, schlagzeug"),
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
    ("speech", "speech, dialogue, dialog, narrator"),
    ("noise", "noise"),
)

_SYNONYMS = {
    "acoustic": "ac aco acc acou acous",
    "alto": "alt altos contralto",
    "baritone": "bari",
    "bass": "basses basso",
    "cymbals": "cymbal cym cymb becken",
    "drum": "drums drm",
    "electric": "e el elec",
    "guitar": "gtr gtrs gt git guit guitars gitarre",
    "hat": "hats hihat hihats hh",
    "kick": "kik kck bd kd bassdrum",
    "piano": "pno pf pianoforte klavier",
    "sax": "saxophone saxophones saxes saxo",
    "snare": "snr sn sd",
    "soprano": "sop sopr sopran sopranos",
    "tenor": "ten tenors",
    "tom": "toms",
    "voice": "vox voc vocal vocals voices singer lv bv bvs bvox bgv bgvs",
}
_STANDARD = {short: word for word, shorts in _SYNONYMS.items() for short in shorts.split()}
_KNOWN = {
    *_STANDARD,
    *_NO_MODEL,
    *re.findall(r"\w+", " ".join(spellings for _, spellings in _SPELLINGS)),
    *("di", "mic", "amp", "lead", "top", "bottom", "out", "left", "right", "room", "mix", "part", "track"),
}


def guess_instrument(track_name: str, available_names: Iterable[str]) -> str | None:
    """The available model that a name such as `03_Vln1` or `Ten Sax` suggests, if any.

    A user's own model wins where the track's name holds all of its name.
    """
    words, available = set(name_words(track_name)), set(available_names)
    own = [name for name in available - {model for model, _ in _SPELLINGS} if set() < set(name_words(name)) <= words]
    if own:
        return max(own, key=lambda name: (len(name_words(name)), name))
    if words & _NO_MODEL:
        return None
    for model, spellings in _SPELLINGS:
        if any(words.issuperset(spelling.split()) for spelling in spellings.split(",")):
            return model if model in available else None
    return None


def guess_drums(track_names: Sequence[str]) -> list[str | None]:
    """For each of a multitrack's names, the model of the drum that it suggests, if any.

    `Tom` is a drum only beside another drum: in a podcast he is a person.
    """
    drums = [guess_instrument(name, DRUMS) for name in track_names]
    return drums if sum(map(bool, drums)) > 1 else [None if drum == "tom" else drum for drum in drums]


def names_an_instrument(words: Iterable[str]) -> bool:
    """Whether some `name_words` name any instrument."""
    given = set(words)
    return any(given.issuperset(one.split()) for _, spellings in _SPELLINGS for one in spellings.split(","))


def name_words(name: str) -> list[str]:
    """A name's words in their standard spelling, split at capitals, digits, punctuation and between known words."""
    plain = languages.with_word_breaks(languages.without_accents(name))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", spaced.casefold()):
        cuts = (
            []
            if word in _KNOWN or word in languages.ENGLISH
            else [(word[:cut], word[cut:]) for cut in range(1, len(word))]
        )
        # Short abbreviations would turn up by chance inside ordinary words.
        words += next((cut for cut in cuts if _KNOWN.issuperset(cut) and len(word) > 4), (word,))
    return [_STANDARD.get(word) or languages.ENGLISH.get(word, word) for word in words]
