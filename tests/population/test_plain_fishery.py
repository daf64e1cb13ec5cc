"""A made-up fishery with fleets, areas, sexes, dates and yearly tables, against a slow loop from the equations."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from tests.helpers import write
from tests.one_draw import one_draw

AGES = np.arange(1, 6)
M = np.array([[0.5, 0.3, 0.2, 0.2, 0.2], [0.5, 0.35, 0.3, 0.3, 0.3]])
WEIGHT = np.array([[0.2, 0.6, 1.1, 1.5, 1.8], [0.2, 0.5, 0.9, 1.2, 1.3]])
MATURITY = np.array([0, 0.3, 0.9, 1, 1])
PRICE = np.array([1, 2, 3, 3, 4])
MOVEMENT = np.array([[[1 - out, out], [0.1, 0.9]] for out in (0, 0.3, 0.4, 0.2, 0.1)])
SETTLING, R0, STEEPNESS = np.array([0.7, 0.3]), 1000, 0.7
PAST_WEIGHTS, FUTURE_WEIGHTS = [WEIGHT * k for k in (1.1, 1, 0.9)], [WEIGHT * k for k in (0.95, 0.8)]
LANDINGS, SHARES, GIVEN_RECRUITS = [100, 250, 180], np.array([0.5, 0.3, 0.2]), [1500, 400]
#: In years from 1 January.
EDGES, SPAWNING, SETTLEMENT = [0, 1 / 3, 1], 2.5 / 12, 0.5
SELECTIVITY = np.array(
    [1 / (1 + 19.0 ** -(AGES - 2)), np.exp(-(((AGES - 3) / np.where(AGES < 3, 1, 2)) ** 2) / 2), np.ones(5)]
)
RETENTION = np.array([[0, 0.5, 1, 1, 1], np.ones(5), np.ones(5)])
LANDED, DISCARDED = SELECTIVITY * RETENTION, SELECTIVITY * (1 - RETENTION) * 0.6
MODEL = {
    "format_version": 2,
    "kind": "age_structured",
    "structure": {
        "ages": 5, "plus_group": True, "growth": "schedules", "sexes": 2, "areas": ["north", "south"],
        "step_months": [4, 8], "spawning_month": 3.5, "settlement_months": [7],
    },
    "parameters": {
        "natural_mortality": M.tolist(), "stock_weight": WEIGHT.tolist(), "maturity": MATURITY.tolist(),
        "past_stock_weight": np.array(PAST_WEIGHTS).tolist(), "future_stock_weight": np.array(FUTURE_WEIGHTS).tolist(),
        "unfished_recruits": R0, "steepness": STEEPNESS, "future_recruits": GIVEN_RECRUITS,
        "recruitment_share": SETTLING.tolist(), "movement": MOVEMENT.tolist(), "selectivity": 1,
    },
    "history": {"catch_file": "catch.csv"},
    "fleet": [
        {
            "name": "trawl", "share": 0.5, "area": "north", "selectivity": {"age50": 2, "age95": 3},
            "retention": RETENTION[0].tolist(), "release_mortality": 0.6, "price": PRICE.tolist(), "cost": 40,
        },
        {
            "name": "line", "share": 0.3, "selectivity": {"peak_age": 3, "left_sd": 1, "right_sd": 2},
            "largest_effort": 1.2,
        },
        {"name": "sport", "share": 0.2},
    ],
}  # fmt: skip


def fished(numbers, start, end, f):
    """The survivors of a period, and the animal-years lived in it. Numbers are by area, sex and age."""
    lived = np.array([max(end - max(start, SETTLEMENT), 0)] + [end - start] * 4)
    z = M + np.einsum("ga,gc->ac", f, LANDED + DISCARDED)[:, None]
    return numbers * np.exp(-z * lived), numbers * (1 - np.exp(-z * lived)) / z


def one_year(numbers, weight, reach, choose_f, recruits=None):
    """`choose_f` gives each fleet's F in a step from a function of those Fs to their landings."""
    effort, landed, discarded = np.zeros(3), np.zeros((3, 5)), np.zeros(3)
    for start, end in itertools.pairwise(EDGES):

        def taken(f, table, numbers=numbers, start=start, end=end):
            rates = f[:, None] * reach / (end - start)
            return np.einsum("ga,asc,sc,gc->gc", rates, fished(numbers, start, end, rates)[1], weight, table)

        f = choose_f(lambda f, taken=taken: taken(f, LANDED).sum(axis=1), start, end, landed.sum(axis=1), effort)
        rates = f[:, None] * reach / (end - start)
        if start < SPAWNING < end:
            spawners = np.sum(fished(numbers, start, SPAWNING, rates)[0][:, 0] * MATURITY * weight[0])
        effort, landed, discarded = effort + f, landed + taken(f, LANDED), discarded + taken(f, DISCARDED).sum(axis=1)
        numbers = fished(numbers, start, end, rates)[0]
    moved = np.einsum("fsc,cft->tsc", numbers, MOVEMENT)
    after = np.concatenate([np.zeros((2, 2, 1)), moved[..., :3], moved[..., 3:].sum(axis=2, keepdims=True)], axis=2)
    after[..., 0] = SETTLING[:, None] / 2 * recruits(spawners)
    return after, spawners, effort, landed, discarded


def unfished(weight, recruits):
    numbers = np.full((2, 2, 5), 100.0)
    for _ in range(250):
        numbers, spawners, *_ = one_year(numbers, weight, np.ones((3, 2)), lambda *_: np.zeros(3), recruits)
    return numbers, spawners


def taking(landings_at, wanted, most):
    """The Fs that land what is wanted, where each fleet's own limit allows."""
    return optimize.fixed_point(
        lambda f: np.minimum(f * wanted / landings_at(f), most), np.full(3, 0.01), xtol=1e-13, method="iteration"
    )


def plain_loop(tac, sport_effort, is_open, years):
    virgin, s0 = unfished(WEIGHT, lambda spawners: R0)

    def curve(spawners):
        return 4 * STEEPNESS * R0 * spawners / (s0 * (1 - STEEPNESS) + spawners * (5 * STEEPNESS - 1))

    def reach(areas):
        catchable = np.einsum("asc,sc,gc->ga", virgin, WEIGHT, LANDED + DISCARDED)
        return areas * (catchable.sum(axis=1) / (catchable * areas).sum(axis=1))[:, None]

    own_areas, numbers, efforts = np.array([[1, 0], [1, 1], [1, 1]]), unfished(PAST_WEIGHTS[0], curve)[0], []
    coming = [curve, curve, *(lambda _, given=given: given for given in GIVEN_RECRUITS), *[curve] * years]
    for landings, weight in zip(LANDINGS, PAST_WEIGHTS, strict=True):

        def as_recorded(landings_at, start, end, *_, landings=landings):
            return taking(landings_at, landings * SHARES * (end - start), np.inf)

        numbers, _, effort, *_ = one_year(numbers, weight, reach(own_areas), as_recorded, coming.pop(0))
        efforts.append(effort)
    recent, limits, rows = np.mean(efforts, axis=0), np.array([tac * 5 / 8, tac * 3 / 8, 1e9]), []

    def as_regulated(landings_at, start, end, landed, effort):
        most = [np.inf, 1.2 * recent[1] * end - effort[1], sport_effort * recent[2] * (end - start)]
        return taking(landings_at, limits * end - landed, np.array(most))

    for year in range(years):
        weight = FUTURE_WEIGHTS[min(year, 1)]
        numbers, spawners, effort, landed, discarded = one_year(
            numbers, weight, reach(own_areas * is_open), as_regulated, coming.pop(0)
        )
        profit = landed[0] @ PRICE - 40 * effort[0] / recent[0]
        rows.append([spawners, effort.sum(), profit, *landed.sum(axis=1), *discarded, *(effort / recent)])
    return np.array(rows)


def test_the_closed_loop_matches_plain_python():
    write("catch.csv", "year,catch\n" + "".join(f"{2001 + i},{catch}\n" for i, catch in enumerate(LANDINGS)))
    rule = {"kind": "constant_catch", "catch": 150, "closed_areas": ["south"], "fleets": {"sport": {"effort": 1.5}}}
    years = one_draw(MODEL, rule, years=5)[1]
    found = np.column_stack(
        [years.ssb, years.f, years.fleet_profit[:, 0], years.fleet_catch, years.fleet_discards, years.fleet_effort]
    )
    assert found == pytest.approx(plain_loop(150, 1.5, np.array([1, 0]), 5), rel=1e-6)
    # The line fleet reaches its largest effort, and what it then cannot catch is its shortfall.
    assert years.fleet_effort[:, 1].max() == pytest.approx(1.2)
    assert years.fleet_shortfall[:, 1] == pytest.approx(150 * 3 / 8 - years.fleet_catch[:, 1], abs=1e-6)


def test_curves_of_length_and_price_grades_are_integrals_over_the_lengths():
    growth = {"linf": 100, "growth_rate": 0.3, "length_sd": 8, "weight_scale": 1e-3, "weight_power": 2}
    gear = {
        "selectivity": {"peak_length": 60, "left_sd": 10, "right_sd": 25},
        "retention": {"length50": 55, "length95": 56, "top": 0.9},
        "size_limit": 50,
        "maximum_size": 80,
        "release_mortality": 0.4,
        "price": {"lengths": [0, 65], "values": [2, 5]},
    }
    life = {"natural_mortality": 0.3, "unfished_recruits": 1000, "steepness": 1, "maturity": 1, "reference_f": 0.3}
    model = {"kind": "age_structured", "structure": {"ages": 5}, "parameters": growth | gear | life}
    years = one_draw(model, {"kind": "constant_effort"}, years=1)[1]

    def by_age(share, low, high):
        def one(mean):
            def at(length):
                dome = np.exp(-(((length - 60) / (10 if length < 60 else 25)) ** 2) / 2)
                return stats.norm.pdf(length, mean, 8) * dome * share(length)

            return integrate.quad(at, low, high, points=[x for x in (55, 60, 65) if low < x < high])[0]

        return np.array([one(100 * (1 - np.exp(-0.3 * (age + 0.5)))) for age in AGES])

    def kept(length):
        return 0.9 / (1 + 19.0 ** -(length - 55))

    z = 0.3 + 0.3 * (0.6 * by_age(kept, 50, 80) + 0.4 * by_age(lambda length: 1, -30, 160))
    met = 0.3 * 1000 * np.exp(-0.3 * (AGES - 1)) * (1 - np.exp(-z)) / z
    catch = met @ by_age(lambda length: kept(length) * 1e-3 * length**2, 50, 80)
    revenue = met @ by_age(lambda length: kept(length) * 1e-3 * length**2 * (2 if length < 65 else 5), 50, 80)
    assert (years.catch[0], years.fleet_revenue[0, 0]) == pytest.approx((catch, revenue), rel=1e-4)


def test_a_recorded_past_gives_its_own_spawners_and_starts_the_projection():
    rng = np.random.default_rng(1)
    numbers, f_at_age = rng.uniform(50, 500, (4, 5)), rng.uniform(0.1, 0.9, (3, 5))
    write("catch.csv", "year,catch\n2001,100\n2002,250\n2003,180\n")
    parameters = {
        "natural_mortality": 0.2, "stock_weight": WEIGHT[0].tolist(), "maturity": MATURITY.tolist(),
        "unfished_recruits": 300, "breakpoint": 200, "f_before_spawning": 0.3, "m_before_spawning": 0.6,
        "past_numbers": numbers[:3].tolist(), "final_numbers": numbers[3].tolist(), "past_f": [1, 1, 1],
        "future_recruits": [900], "past_selectivity": f_at_age.tolist(), "selectivity": f_at_age[-1].tolist(),
    }  # fmt: skip
    structure = {
        "ages": 5,
        "growth": "schedules",
        "recruitment": "hockey_stick",
        "f_ages": [2, 4],
        "spawning_by_shares": True,
    }
    model = MODEL | {"structure": structure, "parameters": parameters, "fleet": []}
    world, years = one_draw(model, {"kind": "constant_effort"}, years=1)
    f_at_age = np.vstack([f_at_age, f_at_age[-1]])
    spawners = (numbers * np.exp(-0.3 * f_at_age - 0.6 * 0.2)) @ (MATURITY * WEIGHT[0])
    assert np.append(world.past_ssb, years.ssb) == pytest.approx(spawners, rel=1e-7)
    assert np.append(world.past_f, years.f) == pytest.approx(f_at_age[:, 1:4].mean(axis=1), rel=1e-7)
    assert world.state.numbers[0] == pytest.approx([900, *numbers[3, 1:]])
    assert world.past_catch == pytest.approx([100, 250, 180])
