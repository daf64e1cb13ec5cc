"""Stock Synthesis's reports, on a stock that is made up and projected without shoal."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import shoal
from shoal.core.errors import collected_notes
from shoal.importers import ss3
from shoal.importers.imported import Choices
from shoal.importers.source import open_source
from tests.importers.made_up_ss3 import AGES, CV_SSB, CV_VIRGIN, EXAMPLE, PAST, R0, SIGMA_R, MadeUp, line
from tests.one_draw import one_draw

PLAIN = MadeUp()
#: Unequal seasons, two areas, spawning inside a season, and two settlements after it.
FULL = MadeUp(months=(4, 3, 5), areas=2, settling=(1, 2), spawning_month=2.5)
LAST = int(PLAIN.years[PAST - 1])


def folder(report, **beside):
    path = Path("stock")
    path.mkdir(exist_ok=True)
    for name, text in {"Report_sso": report, **beside}.items():
        (path / ".".join(name.rsplit("_", 1))).write_bytes(text.encode())
    return path


def read(report, best_fit=False, **beside):
    """What the reader gives, with its notes."""
    with collected_notes() as notes:
        imported = ss3.read(open_source(folder(report, **beside)), Choices(best_fit=best_fit))
    return imported, " ".join(notes)


def model_of(imported):
    return shoal.load_model({"format_version": 2} | imported.settings)


def values_of(report, **beside):
    return model_of(read(report, best_fit=True, **beside)[0]).parameters.shared()


def differences(made, with_benchmarks=False, best_fit=True):
    check = shoal.import_assessment(folder(made.report(with_benchmarks=with_benchmarks)), best_fit=best_fit).check
    return check["difference"].abs().groupby(check["quantity"].str.removesuffix(" in dead catch")).max(skipna=False)


def test_seasons_areas_and_settlements_give_the_forecast_and_msy():
    """The model has draws, so this also shows that the check gets the best fit back."""
    found = differences(FULL, with_benchmarks=True, best_fit=False)
    assert len(found) == 8
    assert found.drop("Spawning biomass at MSY").max(skipna=False) < 3e-5
    assert found["Spawning biomass at MSY"] < 1e-3


def test_an_old_report_with_popes_method_and_its_own_recruits_gives_its_forecast():
    made = MadeUp(sexes=1, pope=True, old=True, eggs=1e6, forecast_multiplier=0.8, first_year=1)
    found = differences(made)
    assert len(found) == 5
    assert found.max(skipna=False) < 3e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "tolerance"),
    [
        (MadeUp(areas=2, settling_age=1, spawning_month=9, forecast_multiplier=1.2), 3e-5),
        (MadeUp(months=(3,), sexes=1, female_share=0.4, curve=(("SR_RkrPower_steep", 0.7), ("SR_gamma", 1.6))), 3e-5),
        (MadeUp(months=(5, 7), seasonal_m=0.2, settling=(0, 1)), 1e-3),
        (MadeUp(forecast=0), 3e-5),
    ],
    ids=["moving and settling next year", "quarters as years", "M by season", "no forecast"],
)
def test_other_calendars_give_their_answers(made, tolerance):
    found = differences(made)
    # A Ricker-power curve touches the line of replacement at S0, so rounding moves its unfished stock by its c-th root.
    shape = dict(made.curve).get("SR_gamma", 1)
    assert found.pop("Virgin spawning biomass") < max(tolerance, 5e-6 ** (1 / shape))
    assert found.max(skipna=False) < tolerance


@pytest.mark.slow
def test_the_example_that_ships_runs_as_its_forecast_and_so_does_a_tac(cli):
    assert cli("import", "made-up-ss3", "--out", "study", "--best-fit")["agrees"]
    catch = PLAIN.course[PAST]["catch"]
    world, years = one_draw("study", {"kind": "constant_catch", "catch": catch[:, :, 1].sum()}, years=2)
    assert years.ssb == pytest.approx([own["ssb"] for own in PLAIN.course[PAST : PAST + 2]], rel=1e-3)
    forecast = sum(own["catch"][0, :, 1] for own in PLAIN.course[PAST:])
    shared_out = catch[:, :, 1].sum() * forecast / forecast.sum()
    assert years.fleet_catch[0] + years.fleet_discards[0] == pytest.approx(shared_out, rel=1e-5)
    # Rules see the past's dead catch, and the survey goes on with the errors that it was given.
    dead = [own["catch"][:, :, 1].sum() for own in PLAIN.course[:PAST]]
    assert world.series["catch"] == pytest.approx(dead, rel=2e-4)
    assert np.exp(world.calibration["SURVEY"].level) == pytest.approx(0.01 * PLAIN.survey(PAST - 1)[0], rel=0.04)


def test_the_example_that_ships_is_the_made_up_stock():
    def numbers(text):
        return np.array(re.findall(r"(?<= )-?\d[\d.e+-]*(?=\s)", text), float)

    assert "MADE_UP" in EXAMPLE.read_text(encoding="utf-8")
    made = numbers(PLAIN.report(with_benchmarks=True))
    assert numbers(EXAMPLE.read_text(encoding="utf-8")) == pytest.approx(made, rel=1e-3)


def test_old_labels_and_line_ends_give_the_same_model():
    new, old = values_of(PLAIN.report()), values_of(dataclasses.replace(PLAIN, old=True).report())
    for name in ("past_numbers", "final_numbers", "natural_mortality", "fecundity", "steepness", "LINE.future_f"):
        assert old[name] == pytest.approx(new[name], rel=1e-6)
    # The old report lacks the numbers discarded, so the early trawl is rebuilt from its catches.
    assert old["TRAWL.past_selectivity"] == pytest.approx(new["TRAWL.past_selectivity"], abs=1e-3)
    assert new["TRAWL.past_selectivity"][0] == pytest.approx(PLAIN.gear(0, 0, True)[0][1, 0], rel=1e-4)


def test_a_tac_is_shared_as_in_the_forecast_and_a_survey_sees_its_own_weights():
    model = model_of(read(FULL.report(), best_fit=True)[0])
    dead = sum(own["catch"][:, :, 1] for own in FULL.course[PAST:])
    values = model.parameters.shared()
    assert model.stock.population.tac_counts_discards
    for position, fleet in enumerate(model.stock.fleets):
        assert values[f"{fleet.name}.share"] == pytest.approx(dead[:, position].sum() / dead.sum(), rel=1e-4)
        assert fleet.by_step == pytest.approx(dead[:, position] / dead[:, position].sum(), rel=1e-4)
        assert fleet.areas == (position,)
    (survey,) = model.stock.indices
    assert (survey.measures, survey.months, survey.areas, survey.from_residuals) == ("biomass", (3,), (0,), True)
    seen = FULL.gear(2, 0)[1][0] / FULL.weight(0)
    assert values["SURVEY.selectivity"] == pytest.approx(seen / seen.max(), rel=1e-4)
    assert model.history.observed["SURVEY"][3:] == pytest.approx(
        [FULL.survey(own)[1] for own in range(3, PAST)], rel=1e-5
    )


def test_the_files_beside_the_report_give_the_mix_of_the_fleets_and_what_a_tac_counts():
    printed = "Bmark_relF(by_fleet_&seas)\n 0.25 0.75 0\n#\nSPR_target 0.45\n3:_Caps_&_Alloc_use_retained_catchbio\n"
    imported = read(PLAIN.report(), best_fit=True, **{"Forecast-report_sso": printed})[0]
    assert [fleet["benchmark_f"] for fleet in imported.settings["fleet"]] == pytest.approx([0.1125, 0.3375])
    assert imported.settings["parameters"]["spr_target"] == 0.45
    assert "tac_counts_discards" not in imported.settings["structure"]


def test_a_proxy_is_named_and_eggs_are_not_tonnes():
    report = dataclasses.replace(PLAIN, eggs=1000.0).report()
    proxy = "Label Value StdDev\nSSB_MSY 900 0\nDead_Catch_MSY 70 0\nSSB_SPR 900 0\n"
    imported = read(report.replace("Label Value StdDev\n", proxy), best_fit=True)[0]
    assert "proxy: the catch at its SPR target" in next(
        own.reason for own in imported.points if own.label.startswith("MSY")
    )
    assert imported.settings["units"]["spawning"] == "spawning output"
    assert read(PLAIN.report(), best_fit=True)[0].settings["units"]["spawning"] == "t"


@pytest.mark.parametrize(
    ("curve", "name"),
    [
        ((("SR_Ricker_beta", 1.2),), "ricker"),
        ((("SR_SCAA_null", 0.5),), "external"),
        ((("SR_hockey_infl", 0.4), ("SR_hockey_min_R", 0.0)), "hockey_stick"),
        ((("SR_surv_zfrac", 0.15), ("SR_surv_Beta", 1.8)), "survival"),
        ((("SR_steepness", 0.6), ("SR_Shepherd_c", 1.4)), "shepherd"),
        ((("SR_RkrPower_steep", 0.7), ("SR_RkrPower_gamma", 1.6)), "ricker_power"),
    ],
)
def test_each_curve_gives_the_recruits_of_its_forecast(curve, name):
    """Recruits are stated only where they are not the curve's."""
    made = MadeUp(sexes=1, eggs=1000.0, curve=curve)
    settings = read(made.report(), best_fit=True)[0].settings
    assert settings["structure"]["recruitment"] == name
    assert "future_recruits" not in settings["parameters"]


def test_a_forecasts_own_recruits_are_only_for_the_best_fit():
    made = MadeUp(sexes=1, forecast_multiplier=0.8)
    imported = read(made.report())[0]
    assert "future_recruits" not in imported.settings["parameters"]
    assert imported.at_best_fit["future_recruits"] == pytest.approx(
        [own["recruits"] for own in made.course[PAST:]], rel=1e-5
    )
    assert "0.8 times the recruits" in imported.settings["assumed"]["future recruitment"]


def test_wrong_fecundity_in_the_forecast_yields_to_the_weights_file():
    wrong = line("Fecund NA", LAST + 1, 1, 1, 1, "_", AGES * 1.0)
    report = re.sub(rf"Fecund NA ({LAST + 1}|{LAST + 2}|{LAST + 3}|{LAST + 4}) .*", wrong, PLAIN.report())
    # A table of another shape that gives the first year's spawners, so that it can be told from the last year's.
    flat = (AGES > 0) * PLAIN.course[PAST]["ssb"] / PLAIN.course[PAST]["numbers"][0][0, 0, 1:].sum()
    rows = [line(-PLAIN.first_year, 1, 1, 1, 1, -2, PLAIN.fecundity[0]), line(LAST + 1, 1, 1, 1, 1, -2, flat, "# fec")]
    assert values_of(report)["fecundity"][0] == pytest.approx(PLAIN.fecundity[0], rel=1e-5)
    (Path("stock") / "wtatage.ss_new").write_text("\n".join(["8 # maxage", *rows]), encoding="utf-8")
    assert values_of(report)["future_fecundity"][:2, 0] == pytest.approx(np.array([flat, PLAIN.fecundity[0]]), rel=1e-5)


def test_the_date_of_spawning_is_found_where_it_is_not_printed():
    report = re.sub("Spawn_month.*\n", "", MadeUp(settling_age=1, spawning_month=7.5).report())
    structure = read(report, best_fit=True)[0].settings["structure"]
    assert (structure["spawning_month"], structure["first_age"], structure["recruitment_lag"]) == (7.5, 1, 1)


@pytest.mark.parametrize(
    ("title", "number"),
    [("NUMBERS_AT_AGE", 35), ("AGE_SELEX", 32), ("Natural_Mortality", 43), ("MOVEMENT", 13), ("INDEX_2", 22)],
)
def test_a_short_report_is_refused_with_the_setting_that_mends_it(title, number):
    with pytest.raises(shoal.InputError, match=rf"no {title} table.*starter.ss.*fifth entry.*add {number} "):
        read(FULL.report(without=[title]))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("FracFemale_GP_1", "Herm_Infl_age", "hermaphrodites"),
        ("3 3 -1 1", "3 4 -1 1", '"SURVEY" is a predator'),
        ("SR_BH_steep", "SR_BH_ab_alpha", "no stock-recruit curve with"),
        ("SR_BH_steep 0.7", "SR_BH_steep 0.5", "changes over time"),
        ("SR_BH_steep 0.7", "SR_hockey_infl 0.7", "least recruitment above 0"),
        ("#V3.30.22.00", "#V3.11c", "reads 3.24 and 3.30"),
        (f"1 {LAST} TIME 1 ", f"1 {LAST} TIME 1 0 ", f"no spawning biomass in {LAST}.*-mcmc"),
        (f"{LAST} 1 B TIME ", f"{LAST} 1 B TIME -1.#IND ", f"missing or negative in {LAST}"),
    ],
)
def test_what_shoal_cannot_represent_is_refused_by_name(old, new, words):
    with pytest.raises(shoal.InputError, match=words):
        read(PLAIN.report().replace(old, new))


def test_a_report_that_was_cut_off_anywhere_is_refused():
    report = PLAIN.report()
    for length in range(0, report.rindex("Natural_Mortality"), 1999):
        with pytest.raises(shoal.InputError):
            read(report[:length])


def test_inputs_without_a_fit_are_refused(refusal):
    Path("inputs").mkdir()
    Path("inputs/starter.ss").write_text("data.ss\ncontrol.ss\n", encoding="utf-8")
    assert "there is no Report.sso" in refusal("import", "inputs", "--out", "study")


def spawners_of(draws):
    """Each draw's virgin spawners, those of the last year, and those of its last numbers."""
    first = np.sum(draws["final_numbers"] * PLAIN.fecundity, axis=(1, 2, 3))
    return draws["virgin_spawning_biomass"], draws["past_scale"][:, -1] * PLAIN.course[PAST - 1]["ssb"], first


def test_standard_errors_give_draws_that_agree_with_them_and_with_one_another():
    imported = read(PLAIN.report())[0]
    draws = imported.settings["draws_file"].values
    assert "ASSUMED" in imported.settings["assumed"]["uncertainty"]
    spawners, best = spawners_of(draws), (PLAIN.virgin, *PLAIN.course[PAST - 1 : PAST + 1])
    for own, year, cv in zip(spawners, best, (CV_VIRGIN, CV_SSB, CV_SSB), strict=True):
        assert np.median(own) == pytest.approx(year["ssb"], rel=1e-4)
        assert own.std() / own.mean() == pytest.approx(cv, rel=0.03)
    assert np.corrcoef(np.log(spawners))[0, 1] == pytest.approx(0.65, abs=0.1)
    assert draws["steepness"].std() == pytest.approx(0.05, rel=0.01)
    females, males = draws["natural_mortality"][:, :, 0].T
    assert (females.std(), males.min(), males.max()) == pytest.approx((0.02, 0.35, 0.35), rel=0.01)
    alive = np.exp(-females[:, None] * AGES)
    alive[:, -1] /= 1 - np.exp(-females)
    assert draws["unfished_recruits"] / 2 * (alive @ PLAIN.fecundity[0]) == pytest.approx(spawners[0], rel=1e-4)


def test_without_uncertainty_only_the_first_recruits_vary_and_their_mean_is_the_curves():
    report = dataclasses.replace(PLAIN, has_errors=False).report().replace("SR_autocorr 0.3", "SR_autocorr 0")
    imported, notes = read(report)
    draws = imported.settings["draws_file"].values
    assert "gives no uncertainty" in notes
    assert set(draws) == {"final_numbers"}
    assert np.ptp(draws["final_numbers"][..., 1:], axis=0).max() < 1e-6
    recruits = draws["final_numbers"][..., 0].sum(axis=(1, 2)) / PLAIN.course[PAST]["recruits"]
    assert (recruits.mean(), np.log(recruits).std()) == pytest.approx((1, SIGMA_R), abs=0.05)
    assert imported.settings["parameters"]["recruitment_sd"] == SIGMA_R


def covariance(scale=1.0):
    errors = {"SSB_Virgin": CV_VIRGIN * PLAIN.virgin["ssb"], "SR_BH_steep": 0.05, "NatM_p_1_Fem_GP_1": 0.02}
    for year, own in zip(PLAIN.years, PLAIN.course, strict=True):
        errors |= {f"SSB_{year}": CV_SSB * own["ssb"], f"Recr_{year}": 0.3 * own["recruits"]}
    rows = [line("1 0 1 1 Der Std", label, "  _  ", scale * error) for label, error in errors.items()]
    pairs = ["2 1 2 1 Der Par SSB_Virgin SR_BH_steep -0.9", f"2 1 2 1 Der Der SSB_{LAST} SSB_{LAST + 1} 0.99"]
    return "\n".join(["active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr", *rows, *pairs])


def test_a_covariance_gives_its_correlations_unless_it_is_of_another_run():
    imported = read(PLAIN.report(), covar_sso=covariance())[0]
    draws = imported.settings["draws_file"].values
    virgin, last, first = np.log(spawners_of(draws))
    assert "correlations of covar.sso" in imported.settings["assumed"]["uncertainty"]
    assert np.corrcoef(virgin, draws["steepness"])[0, 1] == pytest.approx(-0.9, abs=0.03)
    assert np.corrcoef(last, first)[0, 1] == pytest.approx(0.99, abs=0.005)
    assert "covar.sso: it is not used" in read(PLAIN.report(), covar_sso=covariance(2))[1]


def chain(iterations):
    rng = np.random.default_rng(1)
    best = {"SSB_Virgin": PLAIN.virgin["ssb"], f"SSB_{LAST}": 9000.0, f"SSB_{LAST + 1}": 8000.0, f"Recr_{LAST}": R0}
    derived = np.array(list(best.values())) * rng.lognormal(0, 0.1, (len(iterations), 4))
    steepness = rng.uniform(0.5, 0.9, len(iterations))
    files = {
        "derived_posteriors_sso": [line("Iter", *best), *map(line, iterations, derived)],
        "posteriors_sso": ["Iter SR_BH_steep", *map(line, iterations, steepness)],
    }
    return {name: "\n".join(rows) + "\n" for name, rows in files.items()}, derived, steepness


def test_a_true_chain_gives_the_draws():
    files, derived, steepness = chain(range(1, 41))
    # A later, ordinary run adds a header and a row.
    files = {name: text + chain([0])[0][name] for name, text in files.items()}
    imported = read(PLAIN.report(), covar_sso=covariance(), **files)[0]
    draws = imported.settings["draws_file"].values
    assert "40 of the assessment's MCMC chain" in imported.settings["assumed"]["uncertainty"]
    assert np.transpose(spawners_of(draws)) == pytest.approx(derived[:, :3], rel=1e-4)
    assert draws["steepness"] == pytest.approx(steepness, rel=1e-5)
    assert model_of(imported).parameters.own(0, np.arange(1))["steepness"] == pytest.approx(steepness[0], rel=1e-5)


@pytest.mark.parametrize("repeats", [1, 40])
def test_a_false_chain_is_set_aside(repeats):
    files = {name: repeats * text for name, text in chain([0] * (40 // repeats))[0].items()}
    imported, notes = read(PLAIN.report(), **files)
    assert "it is not a chain" in notes
    assert "standard errors of Report.sso" in imported.settings["assumed"]["uncertainty"]
