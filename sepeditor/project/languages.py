"""What engineers call tracks in other languages, by the English word that the guesses know."""

import re
import unicodedata

# Spanish, Portuguese, French, Italian, German, Dutch, the Nordic languages, Polish, Russian and Japanese.
# A word that is as often a person's name, or an ordinary English word, is left out.
_WORDS = {
    "kick": "bombo bumbo cassa grancassa grossecaisse basstrommel basdrum bastrumma stortromme stopa бочка"
    " キック バスドラム バスドラ",
    "snare": "caja redoblante tarola caixa caisseclaire rullante schnarre virvel lilletromme skarptromme werbel"
    " малый スネア",
    "tom": "goliat timbal surdo standtom hangetom puka том タム フロアタム フロア",
    "hat": "charles charleston chimbal contratiempo хэт хайхэт ハイハット ハット",
    "cymbals": "platos platillos pratos cymbales piatti bekkens talerze тарелки シンバル ライド クラッシュ",
    "drum": "bateria batterie batteria trommeln trummor trommer perkusja барабаны ударные ドラム ドラムス",
    "overhead": "aereo aereos aerea aereas aerien aeriens panoramico panoramici panoramica overheady оверхед оверхэд"
    " オーバーヘッド オーバートップ",
    "room": "sala ambiente ambientes salle stanza ruimte pokoj комната ルーム アンビエンス アンビ",
    "audience": "publico pubblico publiek publik publicznosc plateia зал 客席 オーディエンス",
    "click": "clic claqueta metronomo metronom клик метроном クリック",
    "mix": "mezcla mistura mixage missaggio mischung summe микс ミックス マスター",
    "direct": "directo directa direto diretta direkt linea ライン",
    "bass": "bajo baixo basse bas бас ベース",
    "guitar": "guitarra guitare chitarra gitaar gitarr gitara гитара ギター",
    "piano": "teclado teclados clavier tastiera tastiere fortepian пианино рояль ピアノ",
    "voice": "voz voces vozes voix chant voce voci gesang stimme zang wokal вокал голос ボーカル ヴォーカル"
    " コーラス 歌",
    "violin": "viool skrzypce скрипка バイオリン ヴァイオリン",
    "cello": "violonchelo violoncelo violoncelle wiolonczela виолончель チェロ",
    "flute": "flauta fluit флейта フルート",
    "clarinet": "clarinete clarinetto klarinet кларнет クラリネット",
    "trumpet": "trompeta trompette tromba trompet труба トランペット",
    "sax": "saxofon saxofone sassofono saksofon саксофон サックス",
    "left": "izq izda izdo izquierda izquierdo esq esquerda esquerdo gauche sx sinistra sinistro vanster venstre"
    " lewy левый 左",
    "right": "der dcha dcho derecha derecho direita direito droite droit dx destra destro hoger hojre prawy правый 右",
    "top": "arriba cima dessus sopra oben boven верх 上 表 トップ",
    "bottom": "abajo dessous sotto unten onder низ 下 裏 ボトム",
    "in": "dentro interieur innen binnen",
    "out": "fuera exterieur fuori aussen buiten",
    "track": "pista faixa piste traccia spoor дорожка трек トラック",
    "mic": "micro microfono microfone mikro mikrofon микрофон マイク",
}


def without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


ENGLISH = {without_accents(word): english for english, words in _WORDS.items() for word in words.split()}
"""Its keys are in lower case, and `without_accents`."""

_JAPANESE = sorted((word for word in ENGLISH if ord(word[0]) >= 0x3000), key=len, reverse=True)
_UNSPACED = re.compile(rf"(?:{'|'.join(_JAPANESE)})+")
_PHRASES = re.compile(r"(?i)\b(grosse|caisse)[\W_]+(caisse|claire)\b")


def with_word_breaks(name: str) -> str:
    """A name `without_accents`, with spaces between the Japanese words that are known and none in French phrases."""

    def split(run: re.Match[str]) -> str:
        text = run[0]
        # A known word inside a longer one is no word: 山下 is a person.
        whole = _UNSPACED.fullmatch(text)
        return f" {' '.join(re.findall('|'.join(_JAPANESE), text))} " if whole else f" {text} "

    joined = _PHRASES.sub(lambda phrase: (phrase[1] + phrase[2]).lower(), name)
    return re.sub(r"[\u3040-\u30ff\u4e00-\u9fff]+", split, joined)
