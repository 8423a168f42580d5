import pytest

from sepeditor.files.documents.instruments import shipped_instruments
from sepeditor.project.guess import guess_instrument

GUESSES = {
    "violin": ["03_Vln1", "VIOLIN II", "fiddle.L", "1stViolins"],
    "viola": ["Vla", "viola 2"],
    "cello": ["Violoncello", "07 VC"],
    "saxophone": ["Ten Sax", "AltoSax", "tenorsax", "saxophone"],
    "baritone-saxophone": ["Bari Sax"],
    "soprano-saxophone": ["sax_sop"],
    "clarinet": ["Bass Clarinet", "Cl 2"],
    "flute": ["Flöte", "alto flute"],
    "trombone": ["Bass Tbn"],
    "french-horn": ["Horn 3"],
    "english-horn": ["Cor Anglais", "Eng. Horn"],
    "electric-bass": ["BassDI", "bass gtr", "BASSDI", "Bass Amp"],
    "double-bass": ["Double Bass", "doublebass"],
    "upright-bass": ["Upright Bass"],
    "acoustic-guitar": ["Ac Gtr", "AcGtr_2", "acousticguitar"],
    "electric-guitar": ["EGtr", "Gtr L", "ElecGtr1DT"],
    "piano": ["Pno Hi", "grand piano"],
    "electric-piano": ["Rhodes", "E-Piano"],
    "soprano": ["soprano-2", "Sop1"],
    "tenor": ["Tenor"],
    "bass-voice": ["Bass Vox", "baritone"],
    "voice": ["LeadVox", "BV2", "leadvox"],
    "kick": ["bass drum", "BassDrum", "bassdrum", "Kick In", "01_KickOut", "BD"],
    "snare": ["SnareTop", "snr btm", "Snare Drum"],
    "tom": ["Floor Tom", "04_Tom1", "Rack 2"],
    "hi-hat": ["HiHat", "hi-hat", "HH"],
    "cymbals": ["Ride", "crash L"],
    None: ["Drum Overheads", "Steel Drum", "Audio 1", "", "12", "often", "flat", "Room"],
}


@pytest.mark.parametrize(("name", "model"), [(name, model) for model, names in GUESSES.items() for name in names])
def test_names_as_engineers_write_them(name, model):
    assert guess_instrument(name, shipped_instruments()) == model


def test_every_shipped_model_is_guessed_from_its_own_name():
    names = list(shipped_instruments())
    assert [guess_instrument(name, names) for name in names] == names


def test_a_users_model_wins_where_the_track_holds_its_whole_name():
    names = ["violin", "Anna's violin", "erhu", "二胡", "!"]
    guesses = [
        guess_instrument(track, names) for track in ("03 anna's vln violin", "Violin 2", "Erhu_L", "1_二胡", "Oboe")
    ]
    assert guesses == ["Anna's violin", "violin", "erhu", "二胡", None]
