"""Field records in the forms in which people keep them. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import shoal
from shoal.field_data.estimation import Exclusions
from shoal.field_data.lengths import read_lengths
from shoal.tables.table import read_table
from tests.helpers import write
from tests.tables.kinds import CLEAN, USES, clean, same

SEEN = CLEAN["histories"].drop(columns="id")
STRINGS = SEEN.astype(str).agg("".join, axis=1)
GROUPED = STRINGS.value_counts().rename_axis("ch").reset_index(name="freq")
LOGBOOK = CLEAN["logbook"]
TAGS = {
    "an id called Number": SEEN.set_axis(range(101, 131)).reset_index(names="Number"),
    "traits coded 0 and 1": SEEN.assign(sex=[0, 1] * 15, moulted=[1, 1, 0] * 10, length=range(60, 90)),
    "a trait first": SEEN.set_axis([0, 1] * 15).reset_index(names="Sex"),
    "blanks for zeros": CLEAN["histories"].assign(**SEEN.replace(0, "")),
    "strings": GROUPED,
    "strings without their zeros": STRINGS.astype(int).to_frame("ch"),
    "frequencies called Number": SEEN.value_counts().reset_index(name="Number"),
}


def saved(frame):
    return write("saved.csv", frame.to_csv(index=False))


@pytest.mark.parametrize("frame", TAGS.values(), ids=TAGS)
def test_capture_histories(frame):
    read = USES["jolly-seber"][1]
    same(read(saved(frame)), read(clean("histories")))


def test_marks_own_file_with_animals_that_were_not_released():
    found = shoal.estimate_jolly_seber(
        write("a.inp", "/* two\ngroups */\n110 3 1;\n011 2 0; /* x */\n110 -2 0;\n101 1 1;\n")
    )
    assert (found.table["caught"].tolist(), found.table["released"].tolist()) == ([8, 8, 4], [8, 6, 4])


def test_a_number_that_could_be_an_id_or_a_frequency_brings_a_question():
    with pytest.raises(shoal.InputError, match="--column id=NAME"):
        shoal.estimate_jolly_seber(write("a.csv", "Number,a,b,c\n4,1,1,0\n7,0,1,1\n9,1,1,1\n"))


@pytest.mark.parametrize(
    "frame",
    [
        LOGBOOK.rename(columns={"date": "Trip date", "effort": "Pot lifts", "vessel": "Vessel name"}),
        LOGBOOK.set_axis(["Fecha de captura", "Buque", "Captura (kg)", "Esfuerzo"], axis=1),
        LOGBOOK.assign(catch=LOGBOOK["catch"] / np.repeat([1, 1000], 6), unit=np.repeat(["kg", "t"], 6)),
        LOGBOOK.assign(species="lobster", **{"Vessel length": 12, "Catch value": 5}),
    ],
)
def test_logbooks(frame):
    expected = shoal.estimate_cpue(clean("logbook")).table["index"]
    np.testing.assert_allclose(shoal.estimate_cpue(saved(frame)).table["index"], expected)


def test_rows_of_a_logbook_that_do_not_belong_together():
    path = saved(pd.concat([LOGBOOK.assign(species="lobster"), LOGBOOK.assign(species="octopus", catch=5)]))
    with pytest.raises(shoal.InputError, match="species=lobster"):
        shoal.estimate_cpue(path)
    chosen = shoal.estimate_cpue(path, reading=shoal.Reading(where={"species": "lobster"}))
    pd.testing.assert_frame_equal(chosen.table, shoal.estimate_cpue(clean("logbook")).table)
    assert shoal.estimate_cpue(path, factors=["species"]).values["records"] == 24
    with pytest.raises(shoal.InputError, match="cannot be turned into"):
        shoal.estimate_cpue(saved(LOGBOOK.assign(effort_unit=["hours", "days"] * 6)))


@pytest.mark.parametrize("form", ["{0}-{1}", "{0} to {1}", "{0}\u2013{0}.9", "[{0}, {1})", "{0}-<{1}"])
def test_length_classes_as_ranges(form):
    ranges = CLEAN["classes"].assign(length=[form.format(low, low + 1) for low in range(10, 18)])
    read = USES["catch-curve"][1]
    same(read(saved(ranges)), read(clean("classes")))


def test_open_classes_stay_open():
    table = read_table(write("a.csv", "Length class,n\n<40,1\n40-44,3\n45-49,8\n50-54,6\n55+,2\n"))
    found = read_lengths(table, Exclusions(table))
    assert (found["low"].tolist(), found["high"].tolist()) == ([-1e9, 40, 45, 50, 55], [40, 45, 50, 55, 1e9])
