"""What managers take from a production fit: MSY, fMSY, f0.1, and the risk of next year's TAC."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import Params, Scalar
from shoal.fishing.fishery import Fishery
from shoal.population.production import Production


def management_values(population: Production, params: Params, next_biomass: Scalar) -> dict[str, Scalar]:
    """Rates are shares of the biomass. At f0.1 the yield curve rises a tenth as steeply as at the origin."""
    fmsy, fishery = population.msy_f(params), Fishery.of_one(population.year_steps)
    msy, bmsy = population.equilibrium(params, fmsy, fishery)
    slope = jax.grad(lambda f: population.equilibrium(params, f, fishery)[0])

    def halve(step: Array, f: Scalar) -> Scalar:
        """One step of bisection. The slope at the origin is K."""
        return f + jnp.where(slope(f) > 0.1 * params["K"], fmsy, -fmsy) * 0.5 ** (step + 2.0)

    return {
        "msy": msy,
        "bmsy": bmsy,
        "fmsy": fmsy,
        "f01": lax.fori_loop(0, 40, halve, fmsy / 2),
        "next_biomass": next_biomass,
        "next_depletion": next_biomass / params["K"],
    }


def risk_curve(values: Mapping[str, np.ndarray], unit: str) -> dict[str, Any]:
    """The chance, over the draws, that a TAC is above each rate applied to next year's biomass."""
    limits = {
        label: np.sort(values[name] * values["next_biomass"]) for name, label in (("fmsy", "fMSY"), ("f01", "f0.1"))
    }
    tacs = np.linspace(0, 1.2 * np.quantile(limits["fMSY"], 0.95), 61)
    lines = [
        {"x": tacs, "y": np.searchsorted(own, tacs) / len(own), "label": f"above {label}"}
        for label, own in limits.items()
    ]
    return {"title": "Risk of next year's TAC", "x_label": f"TAC {unit}".strip(), "y_label": "Chance", "lines": lines}
