"""Mixtures, growth, catch at age, catch curves and yield per recruit.

Where no public records exist, the data are simulated.
"""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import shoal
from shoal.field_data.per_recruit import Life
from shoal.field_data.stock_defaults import PAINTED_LOBSTER_LIFE
from tests.field_data.test_abundance import saved
from tests.helpers import TORRES, write

DATA = TORRES / "data"
LANDINGS = {
    "annual": DATA / "landings_annual.csv",
    "pattern_fleet": "TVH",
    "reading": shoal.Reading({"catch": "australia_t+png_t"}),
}


def surveys(seed, years, days=(150,), count=400, linf=(166,), t0_sd=0.0):
    """Two ages a year apart, 70% in the younger. From October they are 0 and 1."""
    rng, frames = np.random.default_rng(seed), []
    t0 = 0.45 + t0_sd * rng.standard_normal(years + 3)
    for year in range(years):
        for day in days:
            for sex, size in zip("fm", linf, strict=False):
                age = int(day < 274) + (rng.random(count) > 0.7)
                length = size * (1 - np.exp(-0.438 * (age + day / 365 - t0[year + 2 - age]))) + rng.normal(0, 7, count)
                frames.append(
                    pd.DataFrame(
                        {
                            "date": datetime.date(1950 + year, 1, 1) + datetime.timedelta(day - 1),
                            "sex": sex,
                            "length": length.round(1).clip(0.1),
                        }
                    )
                )
    return pd.concat(frames)


def test_pike(cli, shared):
    found = cli(
        "estimate", "length-mixture", shared / "reference/pike_lengths_grouped.csv", "--components", 5, "--spread", "cv"
    )
    assert found["means"] == pytest.approx([22.749, 32.967, 39.780, 48.628, 60.126], abs=1e-3)
    assert found["surveys"][0]["deviance"] == pytest.approx(11.285, abs=1e-3)


def test_tied_mixtures_recover_t0_and_shares_with_honest_errors():
    table = shoal.estimate_length_mixture(saved(surveys(1, 70)), linf=166, k=0.438, starts=2).table
    for name, truth in (("t0_days", 0.45 * 365), ("proportion_age1", 0.7), ("sd_age1", 7)):
        scores = (table[name] - truth) / table[f"{name}_se"]
        assert abs(scores.mean()) < 0.35 and scores.std() == pytest.approx(1, abs=0.2), name


def test_aic_finds_the_number_of_components():
    found = shoal.estimate_length_mixture(
        saved(surveys(1, 1, count=900)), components=[1, 2], spread="separate", starts=4
    )
    assert found.values["components"] == 2 and found.values["sds"] == pytest.approx([7, 7], rel=0.1)


@pytest.mark.slow
def test_growth_from_samples_finds_sexes_and_cohorts():
    found = shoal.estimate_growth(saved(surveys(1, 5, (150, 325), linf=(155, 175), t0_sd=0.05)))
    assert found.values["best_model"] == "t0 by cohort"
    best = found.table.query("model == 't0 by cohort' and parameter != 't0'")
    assert np.all(np.abs(best["estimate"] - [155, 175, 0.438, 0.438]) < 3 * best["se"])
    assert found.tables["models"]["aic"].iloc[1] < found.tables["models"]["aic"].iloc[0]


def test_length_at_age_and_weight_at_length(cli):
    rng = np.random.default_rng(1)
    age = rng.integers(1, 11, 300)
    length = 80 * (1 - np.exp(-0.3 * (age + 0.5))) + rng.normal(0, 3, 300)
    data = saved(
        pd.DataFrame({"age": age, "length": length, "weight": 1e-5 * length**2.98 * np.exp(rng.normal(0, 0.05, 300))})
    )
    expected, covariance = optimize.curve_fit(
        lambda t, linf, k, t0: linf * (1 - np.exp(-k * (t - t0))), age, length, [80, 0.3, 0]
    )
    growth, weight = cli("estimate", "growth", data), cli("estimate", "length-weight", data, "--out", "weights.csv")
    assert [growth[name] for name in ("linf", "k", "t0", "linf_se")] == pytest.approx(
        [*expected, covariance[0, 0] ** 0.5], rel=1e-3
    )
    assert abs(weight["b"] - 2.98) < 2 * weight["b_se"] < 0.03 and abs(weight["a"] - 1e-5) < 2 * weight["a_se"]


def test_table_3_1_9_follows_from_the_published_composition():
    found = shoal.estimate_catch_at_age(
        DATA / "landings_monthly.csv", composition=DATA / "published_catch_composition.csv", **LANDINGS
    ).table
    both = found.merge(pd.read_csv(DATA / "published_catch_at_age.csv"), on=["year", "fleet"]).query("fleet == 'TVH'")
    assert len(both) == 16 and f"{(both['number_age2_x'] / both['number_age2_y'] - 1).abs().max():.1%}" == "0.1%"
    assert (both["number_age1_x"] - both["number_age1_y"]).abs().max() < 1e-3 * both["number_age2_y"].min()
    whole = found.query("fleet == 'all'").set_index("year")["number_age1_se"]
    assert whole[1991] > 1000 and found.query("fleet == 'TVH'")["number_age1_se"].max() == 0


@pytest.mark.parametrize(("offset", "low", "high"), [(0, 0.04, 0.06), (40, 0, 0.006)])
def test_how_far_the_stated_method_is_from_table_3_1_5(offset, low, high):
    found = shoal.estimate_catch_at_age(
        DATA / "landings_monthly.csv", mixtures=DATA / "survey_length_mixtures.csv", day_offset=offset, **LANDINGS
    )
    both = (
        found.tables["composition"]
        .merge(pd.read_csv(DATA / "published_catch_composition.csv"), on=["year", "month"])
        .query("month < 10")
    )
    assert low < (both["proportion_age1_x"] - both["proportion_age1_y"]).abs().mean() < high
    assert (found.table["number_age2_se"] > 0).all()


def test_goatfish(cli, shared):
    found = cli(
        "estimate",
        "catch-curve",
        shared / "reference/goatfish_lengths.csv",
        "--linf",
        23.1,
        "--k",
        0.59,
        "--from-length",
        13.5,
        "--to-length",
        18.5,
    )
    assert (found["z"], found["z_se"]) == pytest.approx((4.03495, 0.45742), abs=1e-5)


def test_a_catch_curve_recovers_z_and_counts_its_exclusions():
    edges = np.arange(40, 101, 5.0)
    counts = np.append(-np.diff(1e5 * (1 - edges / 100) ** (1.2 / 0.3)), 20)
    found = shoal.estimate_catch_curve(saved(pd.DataFrame({"length": edges + 2.5, "count": counts})), linf=100, k=0.3)
    assert found.values["z"] == pytest.approx(1.2, rel=0.03) and found.values["dropped"] == {"reaches Linf": 2}
    with pytest.raises(shoal.InputError, match="--class-width"):
        shoal.estimate_catch_curve(write("raw.csv", "length\n1\n2\n3\n"), linf=9, k=1)


def test_per_recruit(cli):
    rows = pd.DataFrame(cli("estimate", "per-recruit", "--out", "out")["size_limits"])
    life = Life(**PAINTED_LOBSTER_LIFE)
    assert (round(rows["fmax"][0], 2), round(rows["yield_at_fmax"][0], 3)) == (0.41, 0.361)
    assert rows["age_at_limit"][1:].round(2).tolist() == [2.80, 3.42, 4.17]
    assert rows["f01"][1:].tolist() == pytest.approx([0.279, 0.317, 0.361], abs=6e-4)
    assert [round(life.per_recruit(0.4, limit)[0], 3) for limit in (80, 90, 100)] == [0.406, 0.412, 0.401]
    assert [
        round(100 * (life.per_recruit(0.5, limit)[1] / life.per_recruit(0.5, 0)[1] - 1)) for limit in (80, 90, 100)
    ] == [55, 91, 136]
