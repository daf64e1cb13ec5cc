"""One made-up stock, simulated by a plain loop, and its fit in the layout of each program."""

import gzip
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shoal.core.errors import collected_notes
from shoal.importers.formats import read_assessment
from shoal.importers.imported import Choices
from shoal.importers.source import open_source
from shoal.models.inputs import inputs_from
from shoal.models.loading import build_model

#: The last year has a survey and no catch in SAM and FLR, and is a projection in WHAM.
YEARS, AGES, PAST, SPAWNING = np.arange(2001, 2022), np.arange(1, 5), 20, 0.25
_random = np.random.default_rng(5)
_trend = np.linspace(1, 1.2, len(YEARS))[:, None]
M = np.array([0.4, 0.3, 0.2, 0.2]) * np.ones_like(_trend)
MATURITY = np.array([0.05, 0.4, 0.7, 0.8]) * _trend
WEIGHT = np.array([0.3, 1, 2, 3.5]) / _trend
CATCH_WEIGHT, DISCARD_WEIGHT = 1.1 * WEIGHT, 0.6 * WEIGHT
LANDED = np.array([0.3, 0.8, 1, 1]) * np.ones_like(_trend)
#: (fleets, years, ages)
F = np.array([[0.2, 0.7, 1, 1], [0, 0.1, 0.3, 0.3]])[:, None] * _random.uniform(0.2, 0.9, (2, len(YEARS), 1))
Z = M + F.sum(axis=0)
N, SSB = np.zeros_like(M), np.zeros(len(YEARS))
N[0] = 1000, 600, 400, 500
for _year in range(len(YEARS)):
    if _year:
        N[_year, 0] = 1000 * min(SSB[_year - 1] / 700, 1) * np.exp(0.3 * _random.standard_normal())
        N[_year, 1:] = (N * np.exp(-Z))[_year - 1, :-1]
        N[_year, -1] += (N * np.exp(-Z))[_year - 1, -1]
    SSB[_year] = np.sum((N * np.exp(-SPAWNING * Z) * MATURITY * WEIGHT)[_year])
CAUGHT = N * F / Z * (1 - np.exp(-Z))
#: A survey on 1 July that has no error.
Q = np.array([0.01, 0.02, 0.04, 0.04])
SURVEY = Q * N * np.exp(-0.5 * Z)
SSB_SD, N_SD = np.linspace(0.05, 0.1, len(YEARS)), np.array([0.4, 0.2, 0.15, 0.1])
#: Of log N: the ages err together, but the recruits by themselves.
N_COVARIANCE = np.outer(N_SD, N_SD) * np.array([[1, 0, 0, 0], [0, 1, 0.6, 0.6], [0, 0.6, 1, 0.6], [0, 0.6, 0.6, 1]])


class R(NamedTuple):
    """A value with attributes. Without a value it is an S4 object."""

    value: Any
    attributes: dict


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _string(text):
    return _integers(9, len(text.encode())) + text.encode()


def _pairs(items):
    cells = [_integers(2 | 1 << 10, 1) + _string(name) + _serialised(item) for name, item in items.items()]
    return b"".join(cells) + _integers(254)


def _serialised(given):
    value, attributes = given if isinstance(given, R) else (given, {})
    if value is None and not attributes:
        return _integers(254)
    if isinstance(value, dict):
        value, attributes = tuple(value.values()), {"names": list(value)} | attributes
    if value is None:
        kind, body = 25, b""
    elif isinstance(value, tuple):
        kind, body = 19, _integers(len(value)) + b"".join(map(_serialised, value))
    elif (array := np.asarray(value)).dtype.kind == "U":
        kind, body = 16, _integers(array.size) + b"".join(map(_string, array.ravel()))
    else:
        kind, body = 14, _integers(array.size) + array.astype(">f8").tobytes("F")
        attributes = attributes | ({"dim": array.shape * np.ones(1)} if array.ndim > 1 else {})
    return _integers(kind | bool(attributes) << 9) + body + (_pairs(attributes) if attributes else b"")


def save(path, value=None, **objects):
    """As saveRDS() or, with named objects, as save(). A dictionary or a tuple is a list."""
    header = b"X\n" + _integers(2, 0x40202, 0x20300)
    data = b"RDX2\n" + header + _pairs(objects) if objects else header + _serialised(value)
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_bytes(gzip.compress(data, 1))
    return path


def _named(**values):
    names = [name for name, own in values.items() for _ in range(np.size(own))]
    return R(np.concatenate([np.ravel(own, "F") for own in values.values()]), {"names": names})


def sam():
    """Two catch fleets, a survey at age and an index of spawners. Maturity is estimated, and 2005's catch is scaled."""
    rows = [(y, f, a, CAUGHT[f, y, a] / (2 if y == 4 else 1)) for f in (0, 1) for y in range(PAST) for a in range(f, 4)]
    rows += [(y, 2, a, SURVEY[y, a]) for y in range(len(YEARS)) for a in range(3)]
    rows += [(y, 3, -2, SSB[y] / 100) for y in range(5, PAST)]
    year, fleet, age, observed = np.array(rows).T

    def by_fleet(table):
        return np.stack([table[:PAST]] * 2, axis=2)

    none, log_f = [-1] * 4, np.log(np.vstack([F[0].T[:3], F[1].T[1:3]]))
    data = {
        "years": YEARS, "fleetTypes": [0, 0, 2, 3], "sampleTimes": [0, 0, 0.5, 0], "maxAgePerFleet": [4, 4, 3, -1],
        "aux": np.c_[year + YEARS[0], fleet + 1, age + 1], "logobs": np.log(observed),
        "propMat": np.where(YEARS[:, None] < 2010, np.nan, 0.8 * MATURITY), "stockMeanWeight": WEIGHT, "natMor": M,
        "catchMeanWeight": by_fleet(LANDED * CATCH_WEIGHT + (1 - LANDED) * DISCARD_WEIGHT),
        "landFrac": by_fleet(LANDED),
        "landMeanWeight": by_fleet(CATCH_WEIGHT), "disMeanWeight": by_fleet(DISCARD_WEIGHT),
        "propF": np.full((*M.shape, 2), SPAWNING), "propM": np.full(M.shape, SPAWNING),
    }  # fmt: skip
    conf = {
        "minAge": 1, "maxAge": 4, "maxAgePlusGroup": [1, 1, 0, 0], "fbarRange": [2, 3], "keyVarLogN": [0, 1, 1, 1],
        "keyLogFsta": [[0, 1, 2, 2], [-1, 3, 4, 4], none, none], "keyQpow": [none] * 4,
        "keyLogFpar": [none, none, [0, 1, 2, -1], [3, -1, -1, -1]], "keyBiomassTreat": [-1, -1, -1, 0],
        "stockRecruitmentModelCode": 0, "matureModel": 1,
        "noScaledYears": 1, "keyScaledYears": [2005], "keyParScaledYA": [[0] * 4],
    }  # fmt: skip
    logit = np.log(MATURITY / (1 - MATURITY))
    estimates = {"logN": np.log(N.T), "logF": log_f, "logitMO": np.vstack([logit, np.zeros((10, 4))])}
    estimates |= {"logFpar": np.log([*Q[:3], 0.01]), "logSdLogN": np.log([0.3, 0.1]), "logScale": [np.log(2)]}
    covariance = np.diag(np.r_[np.zeros(4), 0.3, 0.1, 0.1, 0.2, 0.2] ** 2)
    covariance[:4, :4] = N_COVARIANCE
    report = {"value": _named(logR=np.log(N[:, 0]), logssb=np.log(SSB)), "sd": np.r_[SSB_SD + 1, SSB_SD]}
    data = R(data, {"fleetNames": ["Trawl", "Long line", "Q3 survey", "Eggs"]})
    return {
        "data": data,
        "conf": conf,
        "pl": estimates,
        "sdrep": report | {"covY": covariance},
        "opt": {"convergence": 0},
    }


def wham(version, projected=False):
    """Two fleets, and an index of biomass that has its own weights. There is error in survival."""
    years = PAST + projected

    def of_stock(table, axes):
        return table[:years].reshape(*[1] * axes * (version == 2), years, -1)

    def of_each(tables):
        return tables[:, :years] if version == 2 else tables[:, :years].swapaxes(0, 1)

    index_weight = WEIGHT * [2, 1, 1, 1]
    data = {
        "n_years_model": PAST, "n_ages": 4, "n_fleets": 2, "n_indices": 1, "Fbar_ages": [2, 3], "percentSPR": 35,
        "waa": np.array([CATCH_WEIGHT, WEIGHT, index_weight])[:, :years], "waa_pointer_fleets": [1, 1],
        "waa_pointer_ssb": 2, "waa_pointer_indices": 3, "mature": of_stock(MATURITY, 1), "recruit_model": 2,
        "agg_catch": (CAUGHT * CATCH_WEIGHT).sum(axis=2).T[:PAST], "avg_years_ind": [17, 18, 19],
        "agg_indices": (SURVEY * index_weight).sum(axis=1)[:PAST, None], "units_indices": 1,
        "use_indices": (YEARS[:PAST, None] != 2003), "agg_index_sigma": np.full((PAST, 1), 0.2),
        "fracyr_indices": np.full((PAST, 1), 0.5), "fracyr_SSB": np.full(years, SPAWNING),
    }  # fmt: skip
    sigma = np.log([0.3, 0.1])
    if version == 2:  # the survey is at the start of the second of two seasons
        data |= {"n_stocks": 1, "n_regions": 1, "NAA_re_model": 2, "fracyr_seasons": [0.5, 0.5], "spawn_seasons": 1}
        data |= {"index_seasons": 2, "fracyr_indices": np.zeros((PAST, 1)), "fleet_seasons": np.ones((2, 2))}
        sigma = sigma[[0, 1, 1, 1]].reshape(1, 1, 4)
    else:
        data |= {"n_NAA_sigma": 2, "NAA_sigma_pointers": [1, 2, 2, 2]}
    report = {"NAA": of_stock(N, 2), "pred_NAA": of_stock(N, 2), "MAA": of_stock(M, 2), "FAA": of_each(F)}
    report |= {"SSB": SSB[:years, None] if version == 2 else SSB[:years], "QAA": of_each(Q * np.ones((1, *M.shape)))}
    # Only the second fleet's F at age 2 has an error, so that a wrong order of the axes shows.
    f_sd = np.zeros_like(F)
    f_sd[1, PAST - 1, 1] = 0.3
    n_sd = np.where(np.arange(len(YEARS))[:, None] == years - 1, N_SD, 0.01)
    sd = _named(log_FAA=of_each(f_sd), log_NAA_rep=of_stock(n_sd, 2), log_SSB=SSB_SD[:years])
    return {
        "years": YEARS[:PAST], "years_full": YEARS[:years], "ages.lab": ["1", "2", "3", "4+"], "input": {"data": data},
        "rep": report, "opt": {"convergence": 0}, "parList": {"log_NAA_sigma": sigma},
        "sdrep": {"value": sd, "sd": sd.value, "cov": np.diag(sd.value**2)},
    }  # fmt: skip


def quant(table, units="NA", years=YEARS, ages=AGES):
    """An FLQuant from (years, ages), or from all six axes in FLR's order."""
    array = np.asarray(table, float)
    array = array.T.reshape(*array.T.shape, 1, 1, 1, 1) if array.ndim == 2 else array
    names = {"age": np.array(ages, str), "year": years.astype(str), "unit": ["F", "M"][: array.shape[2]]}
    return R(array, {"dimnames": names, "units": units})


def flstock(**slots):
    """One fleet. The last year has no catch."""
    caught = np.where(YEARS[:, None] > 2020, np.nan, CAUGHT.sum(axis=0))
    landings = (caught * LANDED * CATCH_WEIGHT).sum(axis=1, keepdims=True)
    own = {
        "stock.n": quant(N, "10^3"), "harvest": quant(F.sum(axis=0), "f"), "m": quant(M), "mat": quant(MATURITY),
        "stock.wt": quant(WEIGHT, "kg"), "harvest.spwn": quant(0 * M + SPAWNING), "m.spwn": quant(0 * M + SPAWNING),
        "catch.n": quant(caught), "landings.n": quant(caught * LANDED), "discards.n": quant(caught * (1 - LANDED)),
        "catch.wt": quant(CATCH_WEIGHT), "landings.wt": quant(CATCH_WEIGHT), "discards.wt": quant(DISCARD_WEIGHT),
        "landings": quant(landings, "t", ages=["all"]), "catch": quant(landings * np.nan, "t", ages=["all"]),
        "range": R([1, 4, 4, 2, 3], {"names": ["min", "max", "plusgroup", "minfbar", "maxfbar"]}), "class": "FLStock",
    }  # fmt: skip
    return R(None, own | {name.replace("_", "."): value for name, value in slots.items()})


def flindices():
    """A survey with gaps, and an index of recruits that FLCore has marked as a plus group."""
    survey = SURVEY.copy()
    survey[3, 0] = survey[6, 1:] = np.nan

    def index(table, ages):
        span = R([ages[-1], 0.4, 0.6], {"names": ["plusgroup", "startf", "endf"]})
        return R(None, {"index": quant(table, ages=ages), "range": span})

    return {"Q3": index(survey, AGES), "young": index(SURVEY[:, :1], AGES[:1])}


def asap():
    """Two fleets with discards, of which the second is not directed."""
    matrices = {}
    for number in (1, 2):
        matrices[f"FAA.directed.fleet{number}"] = (F[number - 1] * LANDED)[:PAST]
        matrices[f"FAA.discarded.fleet{number}"] = (F[number - 1] * (1 - LANDED))[:PAST]
    weights = {f"WAA.catch.fleet{n}": CATCH_WEIGHT[:PAST] for n in (1, 2)} | {"WAA.ssb": WEIGHT[:PAST]}
    weights |= {f"WAA.discard.fleet{n}": DISCARD_WEIGHT[:PAST] for n in (1, 2)} | {"WAA.jan1": WEIGHT[:PAST]}
    index = {"month": 7, "units.aggregate": 2, "sel.start.age": 1, "sel.end.age": 3, "sel.choice": -1}
    return {
        "parms": {"styr": 2001, "endyr": 2020, "nages": 4, "nfleets": 2, "nindices": 1},
        "options": {"isfecund": 0, "frac.yr.spawn": SPAWNING, "Freport.agemin": 2, "Freport.agemax": 3},
        "control.parms": {"directed.fleet": [1, 0]} | {f"index.{key}": [value] for key, value in index.items()},
        "WAA.mats": weights, "M.age": M[:PAST], "maturity": MATURITY[:PAST], "N.age": N[:PAST], "fleet.FAA": matrices,
        "catch.obs": (CAUGHT * LANDED * CATCH_WEIGHT).sum(axis=2)[:, :PAST], "SSB": SSB[:PAST],
        "SR.parms": {"SR.alpha": 1000, "SR.beta": 0, "SR.steepness": 1}, "index.sel": Q[None] / Q.max(),
        "index.year": {"ind01": YEARS[2:PAST]}, "index.obs": {"ind01": SURVEY[2:PAST, :3].sum(axis=1)},
        "index.cv": {"ind01": np.full(PAST - 2, 0.3)},
    }  # fmt: skip


def as_rdat(value):
    """R's text, as ADMB2R writes it."""
    if isinstance(value, dict):
        items = "\n, ".join(f"{name} = {as_rdat(own)}" for name, own in value.items())
        names = ", ".join(f'"{name}"' for name in value)
        return f"structure(list(\n{items}),\n.Names = c({names}))\n"
    array = np.asarray(value, float)
    numbers = ", ".join(f"{own:.6e}".replace("e+", "e+0").replace("e-", "e-0") for own in array.ravel("F"))
    if array.ndim == 0:
        return numbers
    return f"structure(c(\n{numbers}),\n" + (f".Dim = c{array.shape})" if array.ndim > 1 else ".Names = NULL)")


def lowestoft(table, form=1):
    """A file of one quantity, from its rows."""
    rows = "".join("\t".join(f"{value:.8g}" for value in row) + "\r\n" for row in table)
    return f"Made up\r\n1 2\r\n{YEARS[0]} {YEARS[-1]}\r\n1 4\r\n{form}\r\n{rows}"


def lowestoft_survey():
    """Its catch is for an effort of 2, and one value is missing."""
    rows = np.c_[np.full(len(YEARS), 2), 2 * SURVEY]
    rows[3, 1] = -1
    lines = "".join(" ".join(f"{value:.8g}" for value in row) + "\n" for row in rows)
    return f"Made up\n666\nQ3\n{YEARS[0]} {YEARS[-1]}\n1 1 0.4 0.6\n1 4\n{lines}"


class Made(NamedTuple):
    """An import without its check, which would compile."""

    imported: Any
    model: Any
    notes: str

    def __getitem__(self, name):
        """A parameter's value, or its draws."""
        value = self.model.parameters.values[name]
        return getattr(value, "rows", value)

    def ssb(self):
        """Spawning biomass in each past year, from the model's tables."""
        fleets = [f"{fleet.name}." for fleet in self.model.spec.fleet] or [""]
        f = sum((self[f"{own}past_selectivity"].T * self[f"{own}past_f"].ravel()).T for own in fleets)
        values = self.model.parameters.values

        def past(name):
            return values.get(f"past_{name}", values.get(name, 0))

        before = past("f_before_spawning") * f + past("m_before_spawning") * past("natural_mortality")
        weight = past("fecundity") if "fecundity" in values else past("stock_weight")
        return (self["past_numbers"] * np.exp(-before) * past("maturity") * weight).reshape(len(f), -1).sum(axis=1)


def made(path, draws=20, **choices):
    with collected_notes() as notes:
        imported = read_assessment(open_source(Path(path)), Choices(draws=draws, **choices))
        model = build_model(inputs_from({"format_version": 2} | imported.settings))
    return Made(imported, model, "\n".join(notes))
