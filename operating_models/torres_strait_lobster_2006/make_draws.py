"""Write draws.csv from the margins of Ye et al.'s Table 1, and print how many draws were rejected."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from shoal.fitting.two_age_yield import analyse
from shoal.models.families import family_of
from shoal.models.stock_defaults import ALPHA_FROM_PAPER, BETA_FROM_PAPER
from shoal.tables.settings import read_toml

DRAWS = 4000
#: Assumed: a steeper curve must also bend sooner to pass through the same recruits.
CORRELATION = 0.8

here, rng = Path(__file__).parent, np.random.default_rng(2006)
table = pd.read_csv(here / "data" / "published_state_space_posterior.csv", index_col="parameter")


def lognormal(name: str, scores: np.ndarray) -> np.ndarray:
    row = table.loc[name]
    return row["median"] * np.exp(np.log(row["q975"] / row["q025"]) / 3.92 * scores)


def millions(name: str) -> np.ndarray:
    return np.exp(rng.normal(table.loc[name, "mean"], table.loc[name, "sd"], DRAWS)) / 100


first, second = rng.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], DRAWS).T
mean, sd = table.loc["beta", ["mean", "sd"]]
yearly = np.array([lognormal(f"M_{year}", rng.standard_normal(DRAWS)) for year in range(1989, 2001)])
curve = {
    "alpha": lognormal("alpha", first) * ALPHA_FROM_PAPER,
    "beta": stats.gamma.ppf(stats.norm.cdf(second), (mean / sd) ** 2, scale=sd**2 / mean) * BETA_FROM_PAPER,
    "natural_mortality": yearly.mean(axis=0),
}
draws = pd.DataFrame(curve).assign(recruitment_sd=lognormal("sigma_recruitment", rng.standard_normal(DRAWS)))
draws["initial_numbers[1]"] = millions("log_N_1990_age1")
draws["initial_numbers[2]"] = millions("log_N_1989_age1") * np.exp(-yearly[0])
population = family_of("two_age", read_toml(here / "model.toml")["structure"], "model.toml")
viable = analyse(population, curve).viable
draws[viable].to_csv(here / "draws.csv", index=False, float_format="%.4g", lineterminator="\n")
print(f"{np.sum(~viable)} of {DRAWS} rejected")
