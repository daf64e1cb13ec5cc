"""A known table, written in generated spellings, gives its own values or a refusal."""

import csv
import io
import random

import numpy as np
import pytest

import shoal
from shoal.tables.across import read_yearly
from shoal.tables.landings import read_landings
from tests.helpers import write

#: In tonnes. None marks a measure that has no fixed size.
UNITS = {
    "t": 1,
    "tonnes": 1,
    "kg": 1e-3,
    "kgs": 1e-3,
    "lbs": 0.45359237e-3,
    "'000 t": 1e3,
    "1000 kg": 1,
    "boxes": None,
    "cwt": None,
    "short tons": 2000 * 0.45359237e-3,
    "M lbs": None,
}
YEARS = ["Year", "yr", "Fishing year", "Season", "Année", "Año", "Year of landing", "Landing year"]
CATCHES = ["Catch", "Landings", "Total landings", "Reported catch", "Captures", "Captura total", "Commercial harvest"]
INDICES = ["CPUE", "Index", "Catch rate", "Standardised CPUE", "Survey index", "Indice", "LPUE", "Survey biomass"]
ABOUT = [
    "{} LCI",
    "{} (upper)",
    "{} effort",
    "{} n",
    "{} weight",
    "Predicted {}",
    "{} SD",
    "log {}",
    "Price",
    "Discards",
]
SEASONS = ["{0}", "{0}*", "{0}/{2:02}", "{0}-{1}", "{3:02}/{2:02}", "FY{0}-{2:02}", "{0}\u2013{2:02}", "{0} to {1}"]
FOOTERS = [[], ["Total", "99999"], ["Average 2001-05", "12"], ["Source: logbooks", "2013"], ["* provisional"]]


def spelled(rng):
    """The text of a file, and the years, tonnes, index and CVs that it stands for."""
    years = np.arange(1995, 1995 + rng.randint(8, 14))
    figures = np.array([rng.randint(300, 4000) + rng.choice([0, 0, 0.5]) for _ in years])
    index = np.array([rng.randint(110, 900) / 100 for _ in years])
    cvs = np.array([rng.randint(10, 40) / 100 for _ in years])
    decimal, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")])

    def number(value):
        return f"{value:_.10g}".replace(".", decimal).replace("_", thousands)

    unit, name = rng.choice(list(UNITS)), rng.choice(INDICES)
    stated = unit + rng.choice(["", "", " green weight", ", live weight", " whole"])
    catch = rng.choice(["{} ({})", "{} [{}]", "{} in {}", "{} {}"]).format(rng.choice(CATCHES), stated)
    form, errors = rng.choice(
        [("{} (SE)", cvs * index), ("SE of {}", cvs * index), ("{} CV", cvs), ("CV {} (%)", 100 * cvs)]
    )
    columns = [
        [catch, *(number(value) + rng.choice(["", "", "", "*"]) for value in figures)],
        [name, *map(number, index)],
        [form.format(name), *map(number, errors)],
        [rng.choice(ABOUT).format(name), *(number(rng.randint(1, 90)) for _ in years)],
    ]
    rng.shuffle(columns)
    season = rng.choice(SEASONS)
    columns.insert(0, [rng.choice(YEARS), *(season.format(y, y + 1, (y + 1) % 100, y % 100) for y in years)])
    header, *rows = map(list, zip(*columns, strict=True))
    restyle = rng.choice([str, str.upper, str.lower, lambda text: text.replace(" ", "_")])
    file = io.StringIO()
    title = rng.choice([[], ["Made-up records"]])
    csv.writer(file, delimiter=rng.choice(",;\t")).writerows([title, map(restyle, header), *rows, rng.choice(FOOTERS)])
    return file.getvalue(), years, None if UNITS[unit] is None else figures * UNITS[unit], index, cvs


def check(seed):
    """Whether the table was read. If it was, every value is right."""
    content, years, tonnes, index, cvs = spelled(random.Random(seed))
    path = write("data.csv", content)
    try:
        series, landings = shoal.read_series(path), read_landings(read_yearly(path), None, "t", np.ones(12))
    except shoal.InputError:
        return tonnes is None
    assert tonnes is not None, content
    assert len(series.indices) == len(series.cvs) == 1, content
    found = [series.years, landings.total.sum(axis=1), *series.indices.values(), *series.cvs.values()]
    np.testing.assert_allclose(found, [years, tonnes, index, cvs], err_msg=content)
    return True


@pytest.mark.parametrize("seeds", [range(150), pytest.param(range(150, 3000), marks=pytest.mark.slow)])
def test_the_same_values_or_a_refusal(seeds):
    # Refusing everything would be safe, but of no use.
    assert np.mean([check(seed) for seed in seeds]) > 0.9
