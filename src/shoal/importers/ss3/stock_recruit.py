"""The assessment's stock-recruit curve, in shoal's terms. It passes through R0 at the virgin spawning biomass."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shoal.core.errors import InputError, spans
from shoal.importers.ss3.record import Record
from shoal.importers.ss3.report import Report
from shoal.population import recruitment
from shoal.population.recruitment import SHAPED_CURVES, Curve

#: How the label of each curve's first parameter after R0 starts.
_CURVES: dict[str, Curve] = {
    "sr_bh_flat": "flat_topped",
    "sr_bh_steep": "beverton_holt",
    "sr_ricker": "ricker",
    "sr_scaa": "external",
    "sr_hockey": "hockey_stick",
    "sr_surv": "survival",
    "sr_steepness": "shepherd",
    "sr_rkrpower": "ricker_power",
}
#: The report's own expected recruits must come this close to the curve's.
_SAME_CURVE = 0.02
#: Stock Synthesis adds this to the spawning biomass before it looks at the curve.
_ADDED_SPAWNERS = 0.1


@dataclass(frozen=True)
class StockRecruit:
    """The curve, and the labels of its parameters in the report."""

    curve: Curve
    #: Of R0, of the curve's own one or two, of sigmaR and of the autocorrelation.
    labels: dict[str, str]
    #: Whether a Shepherd curve's steepness is printed on a scale on which the largest possible is 1.
    is_rescaled: bool = True

    def parameters(self, values: Mapping[str, Any], virgin_ssb: Any) -> dict[str, Any]:
        """shoal's parameters, but for R0, from the values of those labels. Each may be a number or draws."""
        own = {role: values[label] for role, label in self.labels.items()}
        found = {"virgin_spawning_biomass": virgin_ssb, "recruitment_sd": np.clip(own["sd"], 0, 3)}
        found["recruitment_autocorrelation"] = np.clip(own.get("autocorrelation", 0.0), -0.99, 0.99)
        if self.curve == "external":
            return found
        if self.curve == "hockey_stick":
            return found | {"breakpoint": own["first"] * virgin_ssb}
        steepness, highest = own["first"], 1.0 if self.curve in ("beverton_holt", "flat_topped") else 20.0
        if self.curve in SHAPED_CURVES:
            shape = found["recruitment_shape"] = np.clip(own["second"], 0.01, 50)
        if self.curve == "ricker":
            steepness = 0.2 * np.exp(0.8 * own["first"])
        elif self.curve == "shepherd" and self.is_rescaled:
            steepness = 0.2 + (own["first"] - 0.2) / 0.8 * (0.2 ** (1 - shape) - 0.2)
        elif self.curve == "survival":
            # At low stock, the mortality of the young falls by this share of what it is in the virgin stock.
            virgin_mortality = np.log(virgin_ssb) - own["log_r0"]
            steepness = 0.2 * np.exp(own["first"] * virgin_mortality * (1 - 0.2**shape))
        return found | {"steepness": np.clip(steepness, 0.2001, highest)}

    def recruits(self, parameters: Mapping[str, Any], spawners: Any) -> np.ndarray:
        """What the curve expects, under shoal's parameters."""
        virgin = recruitment.Unfished(parameters["unfished_recruits"], parameters["virgin_spawning_biomass"])
        steepness, shape = parameters.get("steepness", 1.0), parameters.get("recruitment_shape", 1.0)
        if self.curve == "hockey_stick":
            steepness = 0.2 * virgin.spawning_biomass / parameters["breakpoint"]
        expected = recruitment.expected_recruits(self.curve, spawners, virgin, steepness, shape)
        return np.asarray(expected, float) * np.ones_like(spawners)


def best_fit(report: Report, record: Record, stock_recruit: StockRecruit) -> dict[str, float]:
    """shoal's parameters of recruitment."""
    values = {label: own.value for label, own in report.parameters.items()}
    found = {"unfished_recruits": record.virgin_recruits} | stock_recruit.parameters(values, record.virgin_ssb)
    return {name: float(value) for name, value in found.items()}


def _departures(report: Report, record: Record, stock_recruit: StockRecruit) -> tuple[np.ndarray, np.ndarray]:
    """The past years, and the share by which the report's own expected recruits differ from the curve's in each."""
    table = report.optional_table("SPAWN_RECRUIT", "yr", "spawnbio", "exp_recr", notes=100)
    if not table:
        return np.zeros(0), np.zeros(0)
    table = table.rows(np.isin(table.integers("yr"), record.layout.years[: record.layout.past_years]))
    r0 = np.exp(report.parameters[stock_recruit.labels["log_r0"]].value)
    parameters = best_fit(report, record, stock_recruit) | {"unfished_recruits": r0}
    expected = stock_recruit.recruits(parameters, table.numbers("spawnbio") + _ADDED_SPAWNERS)
    return table.integers("yr"), np.abs(table.numbers("exp_recr") / np.maximum(expected, 1e-30) - 1)


def read_stock_recruit(report: Report, record: Record) -> StockRecruit:
    """A curve that shoal does not have is refused."""
    labels = [label for label in report.parameters if label.startswith("sr_")]
    named = {"sd": "sr_sigmar", "autocorrelation": "sr_autocorr"}
    if len(labels) < 3 or "sr_sigmar" not in labels:
        raise InputError(f"{report.path}, PARAMETERS", "it lacks those of the stock-recruit curve.")
    curve = next((curve for start, curve in _CURVES.items() if labels[1].startswith(start)), None)
    if curve is None or "r0" not in labels[0]:
        what = f'shoal has no stock-recruit curve with the parameters "{labels[0]}" and "{labels[1]}"'
        raise InputError(report.path, f"{what}. It has Stock Synthesis's curves 2 to 9.")
    if curve == "hockey_stick" and report.parameters[labels[2]].value > 0:
        raise InputError(report.path, "its hockey stick has a least recruitment above 0, and shoal's starts from 0.")
    roles = dict(zip(("log_r0", "first", "second"), labels, strict=False))
    found = StockRecruit(curve, roles | {role: label for role, label in named.items() if label in labels})
    years, departures = _departures(report, record, found)
    if curve == "shepherd" and (departures > _SAME_CURVE).any():
        found = replace(found, is_rescaled=False)
        years, departures = _departures(report, record, found)
    # Stock Synthesis rounds off a hockey stick's corner, and does not let more young survive than were born.
    if curve not in ("hockey_stick", "survival") and (departures[-1:] > _SAME_CURVE).any():
        raise InputError(
            report.path,
            f"its expected recruits in {spans(years[departures > _SAME_CURVE])} are not those of its stock-recruit "
            "parameters. shoal cannot represent an R0 or a steepness that changes over time.",
        )
    return found
