import unicodedata

import pytest

import markwatch
from markwatch.configuration.receiver import read_receiver
from markwatch.configuration.secrets import resolve_key
from markwatch_common.errors import SettingsError
from markwatch_common.net import wire
from tests.pictures import grey


def apart(text):
    return unicodedata.normalize("NFD", text)


def test_accents_saved_apart_from_their_letters_change_no_key_and_no_name(tmp_path):
    file, key_file = tmp_path / "receiver.toml", tmp_path / "key.txt"
    file.write_text(apart('probe = "Zürich"\nkey = "clé"\n[streams."café"]\n'))
    key_file.write_text(apart("clé\n"))
    settings, _ = read_receiver(file)
    assert (settings.probe, settings.streams["café"].key) == ("Zürich", "clé")
    assert resolve_key(None, key_file) == resolve_key(apart("clé"), None) == "clé"
    assert wire.read_topic(apart("café").encode()) == "café"
    picture = grey(3, 64, 64)
    assert (markwatch.embed(picture, apart("clé")) == markwatch.embed(picture, "clé")).all()


def test_one_name_in_both_spellings_is_refused(tmp_path):
    file = tmp_path / "receiver.toml"
    file.write_text('[streams."café"]\n' + apart('[streams."café"]\n'))
    with pytest.raises(SettingsError, match="a name twice"):
        read_receiver(file)
