"""Surveys, logbooks and tags. Where no public records exist, the data are simulated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import shoal
from benchmarks.simulated import logbook
from shoal.field_data.jolly_seber import leslie_test
from tests.helpers import ROOT, write

PAINTED = ROOT / "operating_models" / "painted_lobster" / "data"


def saved(frame, name="data.csv"):
    frame.to_csv(name, index=False)
    return name


def test_perch(cli, shared):
    (row,) = cli("estimate", "survey", shared / "reference/perch_stratified.csv")["years"]
    assert (row["density"], row["density_se"]) == pytest.approx((2.85, 0.21276), abs=1e-5)


def test_survey_intervals_cover_with_uneven_transects():
    rng, densities = np.random.default_rng(1), {"reef": 0.01, "sand": 0.002}
    sites = pd.DataFrame(
        [(year, name, rng.uniform(200, 600)) for year in range(1500, 1900) for name in densities for _ in range(25)],
        columns=["year", "stratum", "length"],
    )
    for age, share in ((1, 1), (2, 0.5)):
        sites[f"count_age{age}"] = rng.poisson(
            share * sites["stratum"].map(densities) * sites["length"] * 4 * rng.gamma(4, 0.25, len(sites))
        )
    table = shoal.estimate_survey(
        saved(sites), strata=write("strata.csv", "stratum,area_km2\nreef,10\nsand,30\n"), width=4
    ).table
    assert (table["abundance_age1"].mean(), table["abundance_age2"].mean()) == pytest.approx(
        (160_000, 80_000), rel=0.015
    )
    assert np.mean(np.abs(table["abundance_age1"] - 160_000) < 1.96 * table["abundance_se_age1"]) == pytest.approx(
        0.95, abs=0.03
    )


def test_strata_with_one_site_or_none_are_named():
    text = (
        "year,stratum,count,cells\n1,a,2,100\n1,a,4,100\n1,b,5,100\n"
        "1,c,9,100\n2,a,1,100\n2,a,3,100\n2,b,4,100\n2,b,,100\n"
    )
    found = shoal.estimate_survey(write("data.csv", text))
    assert found.table["density"].tolist() == [4, 3]
    assert found.table["abundance_se"][0] == pytest.approx(100 * np.sqrt(2 / 2 * 0.98 + 2 * 0.99))
    assert all(
        words in " ".join(found.notes)
        for words in ("left out of all years: c", "b in 1 has one site", "no count: 1 (the first is row 9)")
    )


def test_trawl_year_effects(cli, shared):
    factors = [part for name in ("Zone", "Vessel", "Month", "DayNight", "Depth:25") for part in ("--factor", name)]
    found = pd.DataFrame(cli("estimate", "cpue", shared / "reference/simulated_trawl_logbook.csv", *factors)["years"])
    published = pd.read_csv(shared / "reference/simulated_trawl_index.csv")
    assert found[["log_effect", "log_se"]].to_numpy() == pytest.approx(
        published[["log_coef", "se"]].to_numpy(), abs=1e-5
    )


@pytest.mark.parametrize("method", ["lognormal", "gamma", "regression"])
def test_models_match_statsmodels(method):
    records = logbook(1, 3000, vessels=12, years=6)[0].assign(rate=lambda f: f["catch"] / f["effort"])
    terms = "C(year) + C(vessel) + C(month) + C(area)"
    expected = {
        "lognormal": lambda: smf.ols(f"np.log(rate) ~ {terms}", records).fit(),
        "gamma": lambda: smf.glm(f"rate ~ {terms}", records, family=sm.families.Gamma(sm.families.links.Log())).fit(),
        "regression": lambda: smf.ols(
            "np.log(catch) ~ C(year) + np.log(effort)", records.groupby(["year", "vessel"]).sum().reset_index()
        ).fit(),
    }[method]()
    table = shoal.estimate_cpue(saved(records.drop(columns="rate")), method=method).table
    assert table["log_effect"][1:].tolist() == pytest.approx(expected.params.iloc[1:6].tolist(), abs=1e-5)
    assert table["log_se"][1:].tolist() == pytest.approx(expected.bse.iloc[1:6].tolist(), abs=1e-5)


def test_the_two_part_model_recovers_the_index_with_honest_errors():
    scores = []
    for seed in range(30):
        records, truth = logbook(seed, 3000, vessels=10, years=8, zeros=True)
        table = shoal.estimate_cpue(saved(records), method="two-part").table
        scores += ((np.log(table["index"]) - (truth - truth.mean())) / table["cv"]).tolist()
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_subsets_exclusions_and_the_ratio_index(cli):
    rows = [(year, "steady", 10 * (year - 1999) + k, 2) for year in range(2000, 2004) for k in (0, 2)] + [
        (2003, "visitor", 900, 1),
        (2001, "steady", 5, 0),
        (2001, "steady", None, 1),
    ]
    data = saved(pd.DataFrame(rows, columns=["year", "vessel", "catch", "effort"]))
    found = cli("estimate", "cpue", data, "--method", "ratio", "--min-years", 2, "--sensitivity", "--out", "out")
    assert found["dropped"] == {"no catch recorded": 1, "zero effort": 1, "vessel fished fewer than 2 years": 1}
    assert np.exp([row["log_effect"] for row in found["years"]]) == pytest.approx(np.array([11, 21, 31, 41]) / 11)
    assert found["sensitivity"][0]["largest_change"] == 0 < found["sensitivity"][4]["largest_change"]
    assert shoal.read_series("out/cpue.csv").indices.keys() == {"index"}


def test_confounded_factors_are_named(refusal):
    records = logbook(1, 500, vessels=5, years=4)[0]
    assert "year is confounded with era" in refusal(
        "estimate", "cpue", saved(records.assign(era=records["year"] > 2001)), "--factor", "era", "--factor", "area"
    )
    notes = shoal.estimate_cpue(
        saved(records.assign(port=records["vessel"] + "x")), factors=["vessel", "area", "port"]
    ).notes
    assert notes[0].endswith("vessel, port.")
    assert 'no "effort" column' in refusal("estimate", "cpue", saved(records.drop(columns="effort")))


def test_painted_lobster(cli):
    found = pd.DataFrame(
        cli("estimate", "jolly-seber", PAINTED / "recaptures.csv", "--censuses", PAINTED / "censuses.csv")["occasions"]
    )
    assert found["abundance"][1:5].round(1).tolist() == [99.5, 71.1, 74.8, 60.1]
    assert found["survival"][:4].round(3).tolist() == [1.033, 0.796, 0.854, 0.815]
    assert found["z"][:4].round(2).tolist() == [-0.07, 0.46, 0.32, 0.41]
    assert found["arrivals"][1:4].round(1).tolist() == [-8.1, 14.1, -0.9]
    assert found["flags"][:2].tolist() == ["survival above 1", "negative arrivals"] and found["interval"][4] == 1


def test_cutthroat(cli, shared):
    published, data = (
        pd.read_csv(shared / "reference/cutthroat_published.csv"),
        shared / "reference/cutthroat_histories.csv",
    )
    found = pd.DataFrame(cli("estimate", "jolly-seber", data, "--as-jolly")["occasions"])
    for ours, theirs, within in (
        ("abundance", "N", 0.006),
        ("abundance_se", "N_se", 0.006),
        ("survival", "phi", 6e-5),
        ("survival_se", "phi_se", 2e-4),
        ("arrivals", "B", 0.006),
    ):
        assert found[ours].tolist() == pytest.approx(published[f"pub_{theirs}"].tolist(), abs=within, nan_ok=True)
    plain = cli("estimate", "jolly-seber", data, "--no-correction")["occasions"]
    assert plain[1]["abundance"] == pytest.approx(352 * (22 + 352 * 4 / 96) / 22) and plain[0]["abundance"] is None


def test_histories_may_have_their_id_anywhere_and_remarks():
    text = "y2002,y2001,y2003,Tag,Remarks\n1,1,1,7,seen twice\n0,1,1,8,\n1,0,0,9,\n"
    table = shoal.estimate_jolly_seber(write("data.csv", text)).table
    assert table[["caught", "recaptured", "missed"]].to_numpy().tolist() == [[2, 0, 0], [2, 1, 1], [2, 2, 0]]


def test_leslies_test_holds_its_size_and_sees_unequal_catchability():
    rng = np.random.default_rng(1)

    def rejections(chances):
        return np.mean(
            [leslie_test(rng.random((150, 8)) < chances(), list("abcdefgh"))["p"] < 0.05 for _ in range(200)]
        )

    assert rejections(lambda: 0.5) < 0.1 and rejections(lambda: rng.uniform(0.1, 0.9, (150, 1))) > 0.8
