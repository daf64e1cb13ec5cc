"""Von Bertalanffy curves from length at age or from length samples."""

from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy import optimize

from shoal.core import limits
from shoal.core.errors import InputError, within
from shoal.core.panels import Mark, Panel
from shoal.field_data.cohort_growth import GrowthFit, fit_samples
from shoal.field_data.estimation import Estimation, Exclusions
from shoal.field_data.frequencies import ask_about, length_counts, samples_of
from shoal.field_data.length_classes import class_ends, middles, read_length_table
from shoal.field_data.lengths import read_lengths, sexes
from shoal.population.growth import von_bertalanffy
from shoal.tables.reading import Reading
from shoal.tables.table import Table

FIRST_AGE, SETTLED_MONTH = 1, 10
Fitter = Callable[[pd.DataFrame, bool, str | None], GrowthFit]


def _fit_ages(frame: pd.DataFrame, by_sex: bool, varying: str | None) -> GrowthFit:
    """Least squares, which is maximum likelihood for one normal error."""
    age, length = frame["age"].to_numpy(), frame["length"].to_numpy()
    groups = {
        name: pd.MultiIndex.from_arrays(
            [frame["sex"].where(np.full(len(frame), by_sex), ""), frame["cohort"] * (name == varying)]
        ).factorize(sort=True)
        for name in ("linf", "k", "t0")
    }
    cuts = np.cumsum([len(keys) for _, keys in groups.values()])

    def gaps(point: np.ndarray) -> np.ndarray:
        return length - von_bertalanffy(
            age, *(part[codes] for part, (codes, _) in zip(np.split(point, cuts[:-1]), groups.values(), strict=True))
        )

    starts = [
        np.repeat([times * length.max(), 1.5 / times / age.max(), 0], np.diff(cuts, prepend=0))
        for times in (0.8, 1.2, 3)
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        best = min(
            (optimize.least_squares(gaps, start, x_scale="jac") for start in starts), key=lambda found: found.cost
        )
    variance = 2 * best.cost / max(len(age) - len(best.x), 1)
    norms = np.linalg.norm(best.jac, axis=0) + 1e-100
    _, singular, directions = np.linalg.svd(best.jac / norms, full_matrices=False)
    errors = np.sqrt(variance * np.sum((directions.T / np.maximum(singular, 1e-16)) ** 2, axis=1)) / norms
    labels = [(sex, cohort or None, name) for name, (_, keys) in groups.items() for sex, cohort in keys]
    estimates = pd.DataFrame(labels, columns=["sex", "cohort", "parameter"]).assign(estimate=best.x, se=errors)
    aic = len(age) * (np.log(2 * np.pi * max(2 * best.cost, 1e-300) / len(age)) + 1) + 2 * (len(best.x) + 1)
    return GrowthFit(
        aic,
        len(best.x) + 1,
        # Each Linf and K must be positive, and larger than its error.
        bool(best.success and np.all(errors[: cuts[1]] < best.x[: cuts[1]])),
        estimates,
        (age, length),
    )


def _name_unused(table: Table, column: str, first_age: int, settled_month: int) -> None:
    if (first_age, settled_month) != (FIRST_AGE, SETTLED_MONTH):
        table.note(f'the column "{column}" gives the ages, so --first-age and --settled-month are not used.')


def _row_for_each_animal(table: Table, frame: pd.DataFrame, excluded: Exclusions) -> pd.DataFrame:
    """An age-length key says how many animals have each age and length. With one row an age, lengths are means."""
    if not frame.duplicated(["age", "sex", "cohort"]).any():
        if table.having("count"):
            table.note("each age has one row, so its length is taken as a mean, and all rows count alike.")
        return frame[excluded.kept]
    counts = length_counts(table, frame["length"].to_numpy())
    if counts is None:
        return frame[excluded.kept]
    columns = [column for column, (role, _) in table.account.uses.items() if role == "count"]
    is_repeated = frame.assign(sample=samples_of(table, columns))[excluded.kept].duplicated().any()
    if is_repeated and "count" not in table.named and (counts > 1).any():
        raise ask_about(table, columns)  # among single animals, it may be a count of rings
    excluded.drop(np.isnan(counts), "no count")
    if (is_part := np.nan_to_num(counts) % 1 > 0).any():
        what = "the count is not a whole number of animals. To count each row once, give --column count=none."
        raise InputError(table.where(int(np.argmax(is_part))), what)
    limits.check_table(f"{table.path}, with a row for each animal", int(np.nansum(counts)), len(frame.columns))
    return frame.iloc[np.repeat(np.flatnonzero(excluded.kept), counts[excluded.kept].astype(int))]


def _records(
    table: Table, excluded: Exclusions, first_age: int, settled_month: int
) -> tuple[pd.DataFrame, Fitter, bool]:
    """The records, how to fit them, and whether they tell cohorts apart."""
    if not table.has("age"):
        table.dates()  # without ages, a table that has no dates is refused
        frame = read_lengths(table, excluded)
        if table.has("younger_age"):
            younger = table.numbers("younger_age", low=0)
            table.refuse(younger % 1 != 0, "younger_age", "must be a whole number of years")
            _name_unused(table, "younger_age", first_age, settled_month)
        else:
            younger = first_age - (table.months() >= settled_month)
            table.note(
                f"there are no ages, so each sample is taken as two ages a year apart. The younger is {first_age} "
                f"(--first-age), or {first_age - 1} from month {settled_month} on (--settled-month)."
            )
        if len(frame.groupby(["year", "day"])) < 2:
            raise InputError(table.path, 'growth needs samples from at least two dates, or an "age" column.')
        return frame.assign(younger=younger[excluded.kept].astype(int)), fit_samples, frame["year"].nunique() > 2
    _name_unused(table, "age", first_age, settled_month)
    age, length = table.numbers("age", missing=True, low=0), middles(table, class_ends(table))
    excluded.drop(np.isnan(age + length), "no age or length")
    cohort = np.zeros(len(table), int)
    if table.has("cohort") or table.has_years():
        cohort = table.years("cohort") if table.has("cohort") else table.years() - np.nan_to_num(age).astype(int)
    sex = sexes(table)
    frame = pd.DataFrame({"age": age, "length": length, "sex": sex, "cohort": cohort})
    frame = _row_for_each_animal(table, frame, excluded)
    if frame["age"].nunique() < 3 or len(frame) < 5:
        raise InputError(table.path, "a growth curve needs at least three ages and five animals.")
    cohorts = frame["cohort"].nunique()
    if cohorts > 1 and cohorts >= len(frame) / 5:
        table.note("the cohorts hold five animals or fewer on average, so growth by cohort is not tried.")
    return frame, _fit_ages, 1 < cohorts < len(frame) / 5


def estimate_growth(
    data: str | Path, *, first_age: int = FIRST_AGE, settled_month: int = SETTLED_MONTH, reading: Reading | None = None
) -> Estimation:
    """Compare constant growth, growth by sex, and t0 or K by cohort, by AIC. K and t0 are in years.

    Without ages, a sample's younger mode is `first_age`, or a year less from `settled_month` on.
    """
    within("--settled-month", settled_month, 1, 13)
    table = read_length_table(data, reading)
    excluded = Exclusions(table)
    frame, fit, cohorts = _records(table, excluded, first_age, settled_month)
    if sexed := len(set(frame["sex"]) - {""}) > 1:
        excluded.drop(sexes(table) == "", "no sex")
        frame = frame[frame["sex"] != ""]
    models: dict[str, tuple[bool, str | None]] = {"constant": (False, None)} | (
        {"by sex": (True, None)} if sexed else {}
    )
    models |= {f"{name} by cohort": (sexed, name) for name in ("t0", "k") if cohorts}
    with jax.enable_x64(True):
        fits = {name: fit(frame, *form) for name, form in models.items()}
    compared = pd.DataFrame(
        [(name, own.size, own.aic, own.determined) for name, own in fits.items()],
        columns=["model", "parameters", "aic", "determined"],
    )
    compared["delta_aic"] = compared["aic"] - compared["aic"].min()
    best, (ages, sizes) = str(compared["model"][compared["aic"].argmin()]), fits["constant"].points
    grid, marks = (
        np.linspace(0.8 * ages.min(), 1.1 * ages.max(), 100),
        [Mark("points", ages[:5000], sizes[:5000], colour=None)],
    )
    for i, (sex, own) in enumerate(fits["by sex" if sexed else "constant"].estimates.groupby("sex")):
        marks.append(Mark("line", grid, von_bertalanffy(grid, *own["estimate"]), label=str(sex), colour=i))
    constant = fits["constant"].estimates.set_index("parameter")
    values = {
        "best_model": best,
        "dropped": excluded.counts,
        **constant["estimate"].to_dict(),
        **constant["se"].add_suffix("_se").to_dict(),
    }
    gaps = Mark("points", ages[:5000], (sizes - von_bertalanffy(ages, *constant["estimate"]))[:5000])
    panels = [
        Panel("Length at age", "Age (years)", "Length", marks),
        Panel("Residuals of constant growth", "Age (years)", "Length", [gaps, Mark("level", 0, 0, colour=None)], False),
    ]
    notes = excluded.notes + [
        f'The data do not determine every parameter of "{name}".' for name, own in fits.items() if not own.determined
    ]
    if best != "constant":
        notes.append(f'The lowest AIC is that of "{best}". The single linf, k and t0 are those of constant growth.')
    estimates = pd.concat({name: own.estimates for name, own in fits.items()}, names=["model"]).reset_index("model")
    return Estimation("growth", estimates, panels, values, {"models": compared}, notes, "estimates")
