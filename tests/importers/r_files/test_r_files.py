"""R's saved files and its text: what R wrote is read, nothing is run, and damage is refused."""

import contextlib
import shutil
import struct
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from shoal import InputError
from shoal.importers.r_files.saved import read_saved
from shoal.importers.r_files.text import read_r_text
from shoal.importers.source import unpacked

HERE = Path(__file__).parent
KEPT = {path.name: unpacked(path, path.read_bytes()) for path in sorted((HERE / "written_by_r").iterdir())}
NAN = np.nan
TEXT = """### A remark
structure(list(
info = structure(list(program = "made \\"up\\""), .Names = c("program"))
, N.age = structure(c(1.500000e+000, -2.0e-001, NA, -1.#IND00e+000, nan, 6),
.Dim = c(2,3), .Dimnames = list(c("2001", "2002"), NULL))
, years = 2001:2003, none = NULL), .Names = c("info", "N.age", "years", "none"))
"""


def saved(data, name="made.rds"):
    return read_saved(Path(name), data)


def stream(*integers):
    """An .rds file of version 2 with these numbers after its header."""
    return b"X\n" + struct.pack(f">{3 + len(integers)}i", 2, 0, 0, *integers)


def check_plain_kinds(kinds):
    assert_array_equal(kinds["reals"].vector(), [1.5, NAN, NAN, np.inf, -1e-300])
    assert_array_equal(kinds["integers"].vector(), [1, NAN, -3])
    assert_array_equal(kinds["logicals"].vector(), [1, NAN, 0])
    assert_array_equal(kinds["sequence"].vector(), [1963, 1964, 1965, 1966, 1967])
    assert_array_equal(kinds["falling"].vector(), [3, 2, 1])
    assert_array_equal(kinds["matrix"].array(2, 3), [[0.5, 1.5, 2.5], [1, 2, 3]])
    assert kinds["matrix"].labels(1) == ["2001", "2002", "2003"]
    assert kinds["last"].texts() == ["the end"]


def check_kinds(kinds):
    check_plain_kinds(kinds)
    for name in ("compiled", "plain", "builtin", "special", "call", "namespace", "pointer", "raw", "complex"):
        assert name in kinds.names() and kinds.get(name) is None
    assert_array_equal(kinds["real_sequence"].vector(), [5, 6, 7, 8])
    assert_array_equal(kinds["sorted"].vector(), [1, 2, 3])
    assert kinds["deferred"].texts() == ["2001", "2002", "2003"]
    assert kinds["texts"].content.texts == ["two words", "", None, "lýßa", "torsk øst", 'a\n"b"\\']
    assert kinds["pairs"]["b"].texts() == ["two"]
    assert_array_equal(kinds["again"].slot("itself").slot("inside").vector(), [7, 8])
    values = kinds["s4"].slot("values")
    assert values.texts("units") == ["kg"] and kinds["s4"].attribute("nothing") is None
    assert_array_equal(values.array(2, 2), [[0.25, 0.75], [0.5, 1]])


@pytest.mark.parametrize("name", KEPT)
def test_files_that_r_wrote_are_read(name):
    parts = saved(KEPT[name], name)
    assert [part.place for part in parts] == (["kinds", "latin"] if name.endswith("RData") else [name[:-4]])
    check_kinds(parts[0])


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_every_form_that_r_writes_is_read(tmp_path):
    subprocess.run(["Rscript", HERE / "write_files.R", tmp_path, "all"], check=True, timeout=300)
    paths = sorted(tmp_path.glob("*.[rR][dD]*"))
    assert len(paths) == 25
    for path in paths:
        check_kinds(saved(unpacked(path, path.read_bytes()))[0])
    (long,) = saved(unpacked(tmp_path, (tmp_path / "long.sequence").read_bytes()))
    assert long.get("long") is None and long["last"].texts() == ["the end"]
    check_plain_kinds(read_r_text(tmp_path, (tmp_path / "dput.text").read_text()))


def test_a_weak_reference_counts_among_the_references():
    """R itself makes one only from C. The list is a weak reference, the symbol "a", and the second reference."""
    data = stream(19, 3, 23, 1, 9, 1) + b"a" + struct.pack(">i", 2 << 8 | 255)
    assert saved(data)[0].elements()[2][1].texts() == ["a"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"year,catch\n", "not a file of R's save"),
        (b"X\n" + struct.pack(">3i", 4, 0, 0), "version 4"),
        (stream(14, 2**31 - 1), "cut short"),
        (stream(14, -1, 2**20, 0), "cut short"),
        (stream(19, 2**31 - 1, 254), "cut short"),
        (stream(16, 1, 9, 2**31 - 1), "cut short"),
        (stream(13, -5), "length is below 0"),
        (stream(5 << 8 | 255), "does not hold"),
        (stream(99), "99 is not a type"),
        (stream(*[19, 1] * 5000, 254), "nested"),
        (stream(21, 0, *[254, 1, 21] * 5000), "nested"),
        (b"A\n2\n1\n1\n14\n2000000000\n1\n", "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_file_claims_is_not_believed(data, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            saved(data)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_the_number_of_objects_is_limited(monkeypatch):
    monkeypatch.setattr("shoal.importers.r_files.saved.MOST_OBJECTS", 100)
    assert len(saved(stream(19, 90, *[254] * 90))[0].elements()) == 90
    with pytest.raises(InputError, match="limit of 100 objects"):
        saved(stream(19, 110, *[254] * 110))


def look_at_everything(part, depth=0):
    with contextlib.suppress(InputError):
        part.texts(), part.labels(0), part.array(*part.shape)
    if depth < 4:
        for inner in [own for _, own in part.elements()] + [part.attribute(name) for name in part.content.attributes]:
            if inner is not None:
                look_at_everything(inner, depth + 1)


EXTREMES = st.sampled_from(
    [b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\0", b"-1\n", b"\x15", b"\xee"]
)
#: Where, how many bytes go, and what takes their place.
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 5), st.binary(max_size=4) | EXTREMES), min_size=1, max_size=4
)


def damage(data, edits):
    for place, removed, added in edits:
        start = int(place * len(data))
        # Most edits keep the length, since a shift ends the reading at once.
        data = data[:start] + added + data[start + (removed if removed < 2 else len(added)) :]
    return data


@pytest.mark.parametrize("examples", [100, pytest.param(2500, marks=pytest.mark.slow)])
def test_damaged_files_are_read_or_refused(examples):
    @settings(max_examples=examples, deadline=None, derandomize=True, database=None)
    @given(st.sampled_from(sorted(KEPT)), EDITS)
    def either(name, edits):
        with contextlib.suppress(InputError):
            for part in saved(damage(KEPT[name], edits)):
                look_at_everything(part)
        with contextlib.suppress(InputError):
            look_at_everything(read_r_text(Path("made.rdat"), damage(TEXT.encode(), edits).decode("latin-1")))

    either()


def test_a_file_that_is_cut_anywhere_is_refused():
    data = KEPT["version_3.rds"]
    for end in range(0, len(data), 97):
        with pytest.raises(InputError):
            saved(data[:end])


def test_text_is_read_as_admb2r_writes_it():
    found = read_r_text(Path("made.rdat"), TEXT)
    assert_array_equal(found["N.age"].array(2, 3), [[1.5, NAN, NAN], [-0.2, NAN, 6]])
    assert found["N.age"].labels(0) == ["2001", "2002"] and found["info"]["program"].texts() == ['made "up"']
    with pytest.raises(InputError, match=r"made\$N.age: it must be 3 x any, and it is 2 x 3"):
        found["N.age"].array(3, None)
    with pytest.raises(InputError, match='it has no "none"'):
        found["none"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('list(a = 1,\nb = system("touch ran"))', 'line 2: "system" is not data'),
        ("list(a = 1 + 2)", '"\\+" cannot stand here'),
        ("list(a = 1); list()", '";" cannot stand here'),
        ("list(a = c(1, 2", "cut short"),
        ("# nothing", "empty"),
        ("1:1e12", "limit"),
        ("1:Inf", "limit"),
        ("numeric(1e12)", "only as numeric"),
        ("list(" * 5000, "nested"),
    ],
    ids=range(9),
)
def test_text_that_is_not_data_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_r_text(Path("made.rdat"), text)
