"""A made-up stock of the size of a real assessment: against C, and at growing sizes."""

import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import shoal
from benchmarks import baselines
from benchmarks.flagship import closed_loop, prepared
from benchmarks.measure import in_turn, on_experiment, show, spread
from shoal.models.draws import StoredDraws
from shoal.running.plan import make_plan

RULES, DRAWS, YEARS, AGES = 16, 5120, 30, 30
SHARES = (0.4, 0.3, 0.2, 0.1)
TACS = spread(60, 180, RULES)


class Given(NamedTuple):
    """What the C loop gets ready-made. The draw is the last axis."""

    tacs: np.ndarray
    shares: np.ndarray
    selectivity: np.ndarray
    landed_weight: np.ndarray
    mortality: np.ndarray
    spawning: np.ndarray
    start: np.ndarray
    #: The recruits that are on their way, R0, S0 and steepness.
    draw: np.ndarray
    recruits: np.ndarray


def tables(draws: int, fleets: int) -> dict[str, np.ndarray]:
    """(draws, sex, age) for each, and different in every draw."""
    rng, age = np.random.default_rng(1), np.arange(1, AGES + 1)

    def around(females: float, males: float) -> np.ndarray:
        return np.array([[females], [males]]) * rng.lognormal(0, 0.05, (draws, 2, 1))

    found = {
        "natural_mortality": around(0.15, 0.18) * (1 + 1 / age),
        "stock_weight": around(3, 2.5) * (1 - np.exp(-around(0.2, 0.25) * age)) ** 3,
        "maturity": 1 / (1 + np.exp(around(5, 4) - age)),
    }
    for fleet, half in enumerate(np.linspace(3, 8, fleets)):
        found[f"fleet{fleet}.selectivity"] = 1 / (1 + np.exp(around(half, half + 0.5) - age))
    return found


def stock(fleets: list[dict[str, Any]], structure: dict[str, Any], parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        "format_version": 2,
        "kind": "age_structured",
        "structure": {"ages": AGES, "sexes": 2, "plus_group": True, "growth": "schedules", **structure},
        "parameters": {"unfished_recruits": 1000, "steepness": 0.8, "recruitment_sd": 0.4, "initial_f": 0.1}
        | parameters,
        "fleet": [{"name": f"fleet{number}", **fleet} for number, fleet in enumerate(fleets)],
    }


def assessed_plan() -> Any:
    model = stock([{"share": share} for share in SHARES], {}, {})
    model["draws_file"] = StoredDraws(tables(DRAWS, len(SHARES)), {})
    rules = [{"kind": "constant_catch", "catch": TACS}]
    return make_plan(shoal.load_experiment({"operating_model": model, "draws": DRAWS, "years": YEARS, "rule": rules}))


def given_to_c(plan: Any) -> Given:
    own, world = prepared(plan)

    def by_class(name: str) -> np.ndarray:
        return own[name].swapaxes(0, 1).reshape(2 * AGES, DRAWS)

    selectivity = np.stack([by_class(f"fleet{fleet}.selectivity") for fleet in range(len(SHARES))])
    draw = [world.state.pending[0], np.full(DRAWS, 1000), world.points.unfished, np.full(DRAWS, 0.8)]
    arrays = (
        TACS,
        SHARES,
        selectivity,
        selectivity * by_class("stock_weight"),
        by_class("natural_mortality"),
        by_class("maturity") * by_class("stock_weight"),
        world.state.numbers[0],
        draw,
        np.exp(0.4 * world.future.noise["recruitment"] - 0.4**2 / 2),
    )
    return Given(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def against_c() -> None:
    """2 sexes x 30 ages, and 4 fleets that each have their own selectivity and share of the TAC."""
    plan = assessed_plan()
    rivals = {"shoal": closed_loop(plan)}
    if shutil.which("gcc"):
        with_c, given = baselines.compile_c("assessed"), given_to_c(plan)
        rivals["C"] = lambda: with_c(given)
    seconds, answers = in_turn(rivals)
    for name, own in seconds.items():
        np.testing.assert_allclose(answers[name], answers["shoal"], rtol=1e-3, atol=2e-4, err_msg=name)
        show(
            name,
            million_a_second=RULES * DRAWS * YEARS / own / 1e6,
            shoal_over_this=own / seconds["shoal"],
            largest_gap=float(np.abs(answers[name][:2] / answers["shoal"][:2] - 1).max()),
        )


def sized(areas: int, steps: int, fleets: int) -> dict[str, Any]:
    """Each fleet fishes one area, and a tenth of the animals move on after each year. M differs between draws."""
    names = [f"area{area}" for area in range(areas)]
    usual = {name: table[0].tolist() for name, table in tables(1, fleets).items()}
    usual["natural_mortality"] = {"distribution": "lognormal", "median": 0.18, "log_sd": 0.1}
    if areas == 1:
        return stock([{}] * fleets, {"steps": steps}, usual)
    usual["movement"] = (0.9 * np.eye(areas) + 0.1 * np.roll(np.eye(areas), 1, axis=1)).tolist()
    return stock([{"area": names[fleet % areas]} for fleet in range(fleets)], {"steps": steps, "areas": names}, usual)


def sizes() -> None:
    """Time and compiling against classes x fleets x steps, through `shoal run` with 1,000 draws."""
    for areas, steps, fleets in ((1, 1, 4), (2, 2, 8), (4, 4, 15)):
        with tempfile.TemporaryDirectory() as folder:
            model = shoal.save_model(sized(areas, steps, fleets), Path(folder) / "model")
            rules = [{"kind": "constant_catch", "catch": spread(60, 120, 4)}]
            content = {"operating_model": str(model), "draws": 1000, "years": YEARS, "rule": rules}
            done, record = on_experiment("run", content, cache="off")
        size = 2 * AGES * areas * fleets * steps
        show(
            f"{areas} areas x {steps} steps x {fleets} fleets",
            size=size,
            compile_s=record["compile_seconds"],
            simulate_s=record["simulate_seconds"],
            nanoseconds_a_unit=1e9 * record["simulate_seconds"] / record["replicate_years"] / size,
            peak_gb=done.gigabytes,
        )
