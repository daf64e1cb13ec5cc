"""Settings that a parser takes, or chokes on, but that shoal cannot use."""

import pytest

import shoal
from shoal.tables.settings import read_toml
from tests.helpers import SCHAEFER, experiment, fixed, write


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[set]\n" + "a." * 3000 + "a = 1", "line 2: the settings lie more than 50 deep"),
        ("[" + '"a" . ' * 500_000 + "a]", "more than 50 deep"),
        ("set = " + ("{" + "a." * 40 + "a = ") * 80 + "1" + "}" * 80, "more than 50 deep"),
        ("set = " + "[" * 200 + "]" * 200, "more than 50 deep"),
        ("set = " + "[" * 3000 + "]" * 3000, "not valid TOML"),
        ("[set]\nr = " + "9" * 400, "over 300 digits"),
        ("[set]\nr = 0x" + "f" * 5000, "over 300 digits"),
        ("[set]\nr = " + "9" * 5000, "not valid TOML"),
    ],
    ids=range(8),
)
def test_a_file_that_is_too_deep_or_has_too_long_a_number(refusal, text, message):
    error = refusal("check", write("study.toml", text))
    assert message in error and "study.toml" in error


def test_many_dots_in_numbers_and_sentences_are_no_key():
    content = {"description": "It is so. " * 200 + "." * 200, "values": [0.5] * 200}
    assert read_toml(write("study.toml", content)) == content


def test_a_dictionary_gets_the_same_checks():
    endless = {}
    endless["a"] = endless
    for settings, message in (
        ({"set": endless}, "deep"),
        ({"rule": [fixed(50, name="\ud800")]}, "half of a character"),
    ):
        with pytest.raises(shoal.InputError, match=message):
            shoal.check(experiment(SCHAEFER, fixed(50)) | settings)
