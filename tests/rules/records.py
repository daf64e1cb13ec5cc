"""What the tests of rules share: every kind with the settings that it needs, and a record to decide on."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from shoal.experiments import procedures
from shoal.experiments.rule_settings import RuleEntry
from shoal.monitoring.observations import Observations, Truth
from shoal.rules.model_based import ModelBased
from shoal.rules.registry import RULES

CATCH = np.array([100, 110, 120, 130, 120, 110, 100, 90, 95, 105.0])
INDEX = np.array([1.2, 1.1, 1.3, 1.0, 0.9, 1.0, 0.95, 0.9, 0.8, 0.85])
NEEDED = {"constant_f": {"f": 0.2}, "constant_catch": {"catch": 80}, "constant_harvest_rate": {"harvest_rate": 0.2}}
NEEDED |= {"target_f": {"f": 0.2}, "ices_advice": {"fmsy": 0.2, "msy_btrigger": 1250}}
ASSESSING = [kind for kind, own in RULES.items() if issubclass(own.rule, ModelBased)]


def usual(kind, **more):
    return {"kind": kind, **NEEDED.get(kind, {}), **more}


def told_the_truth(kind, **more):
    """A rule that assesses gets the perfect estimator, which costs nothing."""
    return usual(kind, **({"estimator": "perfect"} if kind in ASSESSING else {}) | more)


def kinds(slow=(), without=()):
    """Every kind in the registry, for `parametrize`."""
    return [
        pytest.param(kind, marks=[pytest.mark.slow] if kind in slow else []) for kind in RULES if kind not in without
    ]


def built(given, model):
    return procedures.build(RuleEntry("rule", given, "test", Path()), model, 12).procedure


def observations(series, last_tac, year, status=0.3):
    series = {name: jnp.asarray(values, float) for name, values in series.items()}
    return Observations(
        series=series,
        last_tac=jnp.asarray(last_tac, float),
        year=jnp.asarray(float(year)),
        lags=tuple((name, 1) for name in series),
        main="cpue",
        truth=Truth(1000 * status / 0.3, status, 0.2, 1.5 + 0.1 * year, 1000 / 0.3, 0.5),
    )


def followed(procedure, catch, index, future, last_tac=None, status=0.3):
    """The TACs of a fishery that catches each one, while the index takes the values in `future`."""
    catch, index, tacs = list(catch), list(index), []

    def seen(tac, year):
        series = {"catch": catch, "cpue": index, "mean_length": np.full(len(index), 110.0)}
        return observations(series, tac, year, status)

    tac = float(procedure.first_tac(seen(0, 0))) if last_tac is None else last_tac
    state = procedure.rule.init(seen(tac, 0))
    for year in range(len(future) + 1):
        now = seen(tac, year)
        advice, state = procedure.decide(state, now.without_oldest(max(len(catch) - procedure.rule.needs().memory, 0)))
        tac = float(advice.tac) if np.isfinite(advice.tac) else tac
        tacs.append(tac)
        catch.append(tac)
        index.extend(future[year : year + 1])
    return tacs


def table(path="data.csv", first=2001, **columns):
    """A user's file; by default of CATCH and INDEX."""
    columns = {"catch": CATCH, "cpue": INDEX} | columns
    frame = pd.DataFrame({name: pd.Series(values) for name, values in columns.items() if values is not None})
    frame.insert(0, "year", first + np.arange(len(frame)))
    frame.to_csv(path, index=False)
    return path
