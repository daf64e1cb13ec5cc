"""The two-part index where a level of a factor always, or never, has a catch. The records are made up."""

import numpy as np
import pandas as pd
import pytest

import shoal


def index_of(zeros):
    """Twenty trips in each year and area, of which `zeros` catch nothing and the rest 9 or 11."""
    rows = [
        (year, area, 0 if trip < count else 9 + 2 * (trip % 2), 1)
        for area, counts in zeros.items()
        for year, count in zip((2001, 2002), counts, strict=True)
        for trip in range(20)
    ]
    pd.DataFrame(rows, columns=["year", "area", "catch", "effort"]).to_csv("log.csv", index=False)
    return shoal.estimate_cpue("log.csv", method="two-part").table


@pytest.mark.parametrize("more", [{}, {"barren": (20, 20)}])
def test_an_area_without_zeros_does_not_hide_a_decline(more):
    table = index_of({"north": (0, 0), "south": (4, 16)} | more)
    assert table["log_effect"][1] == pytest.approx(np.log(6 / 9), abs=1e-4)
    # The south's binomial errors, and that of two means of 36 and 24 logarithms.
    chances = 0.8 * 0.2 / 20 * (1 / 1.8**2 + 1 / 1.2**2)
    sizes = (np.log(11 / 9) / 2) ** 2 * 60 / 57 * (1 / 36 + 1 / 24)
    assert table["log_se"][1] == pytest.approx(np.sqrt(chances + sizes), rel=0.01)
