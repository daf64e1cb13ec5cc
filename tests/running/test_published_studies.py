"""Two published studies, set up as their authors' scripts have them. `pytest -m slow -s` prints the figures.

Nothing here was tuned to the published values. docs/validation.md gives the figures, and says what differs.
"""

import tomllib

import numpy as np
import pandas as pd
import pytest

import shoal
from shoal.importers.at_age import curves
from shoal.importers.formats import read_assessment
from shoal.importers.imported import Choices
from shoal.importers.source import open_source
from shoal.models.draws import StoredDraws

pytestmark = pytest.mark.slow


def imported(shared, file, **choices):
    (path,) = (shared / "assessments").glob(f"{file}*")  # it may be compressed
    found = read_assessment(open_source(path), Choices(**choices))
    return {"format_version": 2, "name": path.name} | found.settings, found


def with_discards_as_landings(settings):
    """Both studies report the whole catch, and shoal's results hold the landings."""
    tables = settings["by_year_file"].copy()
    if "at_age_file" in settings:
        tables = tables.merge(settings.pop("at_age_file"), on="age")
    if "retention" in tables:
        kept = tables.pop("retention")
        tables["landed_weight"] = kept * tables["landed_weight"] + (1 - kept) * tables.pop("discard_weight")
        z = tables["f"] + tables["natural_mortality"]
        catch = tables["landed_weight"] * tables["numbers"] * tables["f"] / z * -np.expm1(-z)
        years = settings["history"]["catch_file"]["year"]
        settings["history"] = {"catch_file": catch.groupby(tables["year"]).sum()[years].rename("catch").reset_index()}
        settings["structure"] |= {"tac_counts_discards": None}
    settings["by_year_file"] = tables


def kept(results, name, years):
    """(rules, values): every kept draw's value in each of these years, counted from 1."""
    values = results.dataset[name][0].sel(year=slice(*years)).values
    return values.reshape(len(values), -1)


def beside(ours, theirs):
    table = pd.DataFrame({"shoal": ours, "published": theirs})
    table["ratio"] = table["shoal"] / table["published"]
    print(f"\n{table.round(3).to_string()}")
    return table["ratio"]


#: It is the median breakpoint of their hockey sticks, and is not where the likelihood is highest.
THEIR_BLIM = 62734


def cod(shared, breakpoint=THEIR_BLIM):
    """Fischer et al.'s baseline operating model of North Sea cod. Without a `breakpoint`, each draw's is fitted."""
    settings, found = imported(shared, "sam/cod_2021/fit.rds", draws=1000, recruit_years=(1998, 2021))
    with_discards_as_landings(settings)
    settings["structure"] |= {"resample_biology": [2016, 2020]}
    tables, draws = settings["by_year_file"], dict(settings["draws_file"].values)
    # Their errors in survival have a median of 1, and shoal's a mean of 1. M makes up the difference.
    sd = np.broadcast_to(settings["parameters"]["survival_sd"], 6)
    tables["natural_mortality"] -= (sd[np.minimum(tables["age"], 5)] ** 2 / 2) * (tables["year"] >= 2016)
    # Each draw's hockey stick is fitted to its own years, which are not resampled. Its residuals are smoothed by
    # R's default kernel, and have no autocorrelation, since that of the best fit is not significant.
    ssb = dict(zip(found.series[0].years, found.series[0].values, strict=True))
    past_recruits = tables.query("age == 1 and 1998 <= year <= 2020")["numbers"].to_numpy()
    past_ssb, per_recruit, fitted = np.array([ssb[year] for year in range(1997, 2021)]), 1.0, []
    for scale, final in zip(draws["past_scale"], draws["final_numbers"], strict=True):
        spawners, recruits = past_ssb * scale[-24:], np.append(past_recruits * scale[-23:], final[0])
        size = breakpoint or curves.fit("hockey_stick", spawners, recruits, np.ones(24), per_recruit).size
        gaps = np.log(recruits / np.minimum(spawners, size))
        spread = min(gaps.std(ddof=1), np.subtract(*np.quantile(gaps, [0.75, 0.25])) / 1.34)
        sd = np.hypot(gaps.std(), 0.9 * spread * 24**-0.2)
        curve = curves.Curve("hockey_stick", np.exp(gaps.mean()), size, sd, 0.0)
        fitted.append(curve.parameters(per_recruit) | {"recruitment_sd": sd, "recruitment_autocorrelation": 0.0})
    draws |= {name: np.array([own[name] for own in fitted]) for name in fitted[0]}
    return settings | {"draws_file": StoredDraws(draws, {})}


#: Their rule has no Blim, and takes the interim year at the status quo F.
ICES = {"kind": "ices_advice", "fmsy": 0.28, "msy_btrigger": 97777, "data_lag": 1, "interim": "f"}


def under_the_ices_rule(results, rule):
    """Their statistics of years 11 to 20: medians over draws and years, and the risk on 1 January."""
    ssb = results.dataset["ssb"][0, rule].sel(year=slice(11, 20)).values
    catch = results.dataset["catch"][0, rule].sel(year=slice(10, 20)).values
    ours = {
        "catch": np.median(catch[1:]),
        "SSB": np.median(ssb),
        "F": np.median(kept(results, "f", (11, 20))[rule]),
        "largest risk": (ssb < THEIR_BLIM).mean(axis=1).max(),
        "change in catch": np.median(np.abs(np.diff(catch, axis=0)) / catch[:-1]),
    }
    print(f"\n{results.rules[rule]}")
    return beside(ours, {"catch": 44508, "SSB": 133879, "F": 0.231, "largest risk": 0.175, "change in catch": 0.446})


def cod_beside_theirs(settings):
    """shoal's figures over theirs. Those under the ICES rule are of the first shortcut."""
    fs = np.round([0, *np.arange(0.3, 0.701, 0.01)], 2)
    rules = [
        ICES | {"name": f"Shortcut, SD {sd}", "estimator": "shortcut", "error": {"sd": sd, "autocorrelation": 0.5}}
        for sd in (0.2, 0.0, 0.4)
    ]
    rules += [{"name": f"F = {f}", "kind": "constant_f", "f": f} for f in fs.tolist()]
    model = shoal.load_model(settings)
    results = shoal.run(
        {"operating_model": model, "draws": 1000, "keep_draws": 1000, "years": 100, "rule": rules}, progress=False
    )
    # Their MSY is the highest median catch in the last ten of a hundred years at a constant F.
    catch, ssb = (np.median(kept(results, name, (91, 100))[3:], axis=1) for name in ("catch", "ssb"))
    peak = int(np.argmax(catch))
    print(f"\nWithin 1% of MSY: F of {fs[catch > 0.99 * catch[peak]]}\n{results.reference_points().to_string()}")
    ratios = beside(
        {"FMSY": fs[peak], "MSY": catch[peak], "B0": ssb[0], "BMSY": ssb[peak]}
        | {"Blim": float(model.medians["breakpoint"])}
        | {"R0": np.median(model.ensemble["unfished_recruits"] * np.exp(-(model.ensemble["recruitment_sd"] ** 2) / 2))},
        {"FMSY": 0.430, "MSY": 55391, "B0": 415979, "BMSY": 90187, "Blim": THEIR_BLIM, "R0": 249285},
    )
    under_the_rule, *_ = (under_the_ices_rule(results, rule) for rule in range(3))
    return pd.concat([ratios, under_the_rule])


@pytest.fixture(scope="module")
def cod_ratios(shared):
    print("\nWith the most likely breakpoints")
    cod_beside_theirs(cod(shared, breakpoint=None))
    print("\nWith their breakpoint")
    return cod_beside_theirs(cod(shared))


TOO_LITTLE_ERROR = pytest.mark.xfail(reason="18% too high: SAM's advice in their loop was noisier and lower")


@pytest.mark.parametrize("name", ["FMSY", "MSY", "B0", "SSB", pytest.param("catch", marks=TOO_LITTLE_ERROR)])
def test_north_sea_cod_is_within_a_tenth_of_fischer_et_al(cod_ratios, name):
    assert cod_ratios[name] == pytest.approx(1, abs=0.1)


def test_a_calibrated_shortcut_stands_for_the_catch_at_age_model_on_cod(shared):
    settings = cod(shared)
    # The import has no compositions. These are simulated, also in the past, with an assumed sample size.
    survey = next(index for index in settings["index"] if index["name"] == "IBTS_Q1_gam")
    sampled = {"measures": "age_composition", "sample_size": 100}
    settings["index"] = [
        *settings["index"],
        sampled | {"name": "catch_ages", "fleet": "fleets"},
        sampled | {"name": "survey_ages", "months": survey["months"], "selectivity": survey["selectivity"]},
    ]
    study = {"operating_model": shoal.load_model(settings), "draws": 400, "years": 20}
    full = shoal.run(study | {"rule": [ICES | {"name": "Catch at age", "estimator": "catch_at_age"}]}, progress=False)
    (line,) = full.assessment_errors()["error"]
    print(f"\nerror = {line}; failed fits: {full.values('p_fit_failed')[0, 0]:.2%}")
    rule = ICES | {"name": "Calibrated shortcut", "estimator": "shortcut"} | tomllib.loads(f"error = {line}")
    shortcut = shoal.run(study | {"rule": [rule]}, progress=False)
    fitted, imitated = (under_the_ices_rule(results, 0)[["catch", "SSB", "F"]] for results in (full, shortcut))
    assert imitated.tolist() == pytest.approx(fitted.tolist(), rel=0.1)


def test_the_fmsy_of_saithe_as_eqsim_has_it(shared):
    grid = np.linspace(0, 1.2, 40)[:20]
    # eqsim's error in log F has a median of 0. Its Fcv is the SD given last year's error.
    sd = 0.24 / np.sqrt(1 - 0.42**2)
    error = {"name": "fleet", "implementation_sd": sd, "implementation_bias": np.exp(sd**2 / 2)}
    found = []
    for curve, draws in (("hockey_stick", 873), ("ricker", 127)):
        settings = imported(shared, "flr/ices_stocks/icesStocks.rda", stock="saiNS", curve=curve, draws=draws)[0]
        with_discards_as_landings(settings)
        settings["structure"] |= {"resample_biology": [2004, 2013], "recent_years": 10}
        study = {"operating_model": shoal.load_model(settings | {"fleet": [error]}), "years": 200}
        rules = [{"kind": "constant_f", "f": grid.tolist()}]
        results = shoal.run(study | {"draws": draws, "keep_draws": draws, "rule": rules}, progress=False)
        found.append([kept(results, name, (151, 200)) for name in ("catch", "ssb")])
    catch, ssb = (np.concatenate(of_curves, axis=1) for of_curves in zip(*found, strict=True))
    median, risk = np.nanmedian(catch, axis=1), np.sum(ssb < 106000, axis=1) / np.isfinite(ssb).sum(axis=1)
    peak = int(np.argmax(median))
    print(f"\nMedian catch by F: {dict(zip(grid.round(3).tolist(), median.round().tolist(), strict=True))}")
    beside(
        {"FMSY": grid[peak], "catch": median[peak], "SSB": np.nanmedian(ssb[peak]), "F05": np.interp(0.05, risk, grid)},
        {"FMSY": 0.3077, "catch": 129109, "SSB": 268597, "F05": 0.3746},
    )
    assert abs(peak - 10) <= 1 and grid[10] == pytest.approx(0.3077, abs=1e-4)
