"""Published SAM, FLR, WHAM and ASAP fits, against the answers that come with them."""

import numpy as np
import pytest
from pytest import approx

import shoal
from shoal.importers.at_age import curves
from tests.importers.at_age.made_up import made

pytestmark = pytest.mark.slow
STOCKS = ["codCS", "codEB", "codIS", "codNS", "codWB", "saiFO", "saiIC", "solKA", "codWS"]
#: The source, the stock in it, and its published spawning biomass in some years.
FITS = [
    ("sam/nscod", None, {1963: 151881.08, 2015: 147242.92}),
    ("sam/nsher", None, {2015: 2075793.81}),
    ("sam/cod_2021", None, {2020: 39390.27, 2021: 37912.32}),
    ("sam/cod_2021", "stk", {2021: 32864}),
    ("flr/plaice", None, {2017: 913289.56}),
    ("flr/plaice", "ple4sex", {2000: 174738.05}),
    ("wham/yellowtail_flounder", None, {1973: 31191.54, 2016: 1841.996}),
    ("asap/gb_haddock", None, {2018: 575636.9}),
    ("flr/ices_stocks", "saiNS", {2013: 186305.86}),
    *(("flr/ices_stocks", stock, {}) for stock in STOCKS),
]


@pytest.mark.parametrize(("folder", "stock", "published"), FITS, ids=[f"{own[0]} {own[1] or ''}" for own in FITS])
def test_spawning_biomass_is_reproduced_in_every_year(shared, folder, stock, published):
    check = shoal.import_assessment(shared / "assessments" / folder, "out", stock=stock).check
    ssb = check[check["quantity"] == "Spawning biomass"].set_index("year")
    assert ssb["difference"].abs().max() < 1e-4 and ssb["shoal"].notna().all()
    assert {year: ssb.loc[year, "shoal"] for year in published} == approx(published, rel=1e-4)
    assert check[check["unit"] == "a year"]["agrees"].all()
    shoal.check("out")


def test_saithes_curves_are_those_of_eqsim(shared):
    found = made(shared / "assessments/flr/ices_stocks", stock="saiNS", best_fit=True)
    spawners, recruits = found.imported.series[0].values[:-3], found["past_numbers"][3:, 0]
    ricker, stick = (curves.fit(kind, spawners, recruits, np.ones(44), 10) for kind in ("ricker", "hockey_stick"))
    assert (ricker.slope, 1 / ricker.size, ricker.sd) == approx((1.443935, 3.743708e-6, 0.5207246), rel=1e-3)
    # The optimum is flat. eqsim stopped at 106,215, where the SD is 0.4917162.
    assert (stick.size, stick.sd) == approx((109017, 0.491656), rel=1e-4)
    assert found["breakpoint"] == approx(stick.size)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("flr/cod_unfitted", "inputs without a fit"),
        ("lowestoft/cod_2016", "inputs and no fit"),
        ("jabba/sa_swordfish", "shoal fit production"),
        ("flr/ices_stocks", "Choose one with --stock"),
    ],
)
def test_what_is_no_single_fit_is_refused(shared, source, message):
    with pytest.raises(shoal.InputError, match=message):
        shoal.import_assessment(shared / "assessments" / source)
