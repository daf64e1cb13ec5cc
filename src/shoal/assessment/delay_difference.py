"""The delay-difference model that the filter and the integrated assessment assume where a stock has no ages.

The stock is one pool of numbers and biomass, stepped by the month. It is simpler than the operating model: recruitment
follows the spawners with a smooth delay in place of a fixed one, and has no long cycle.
"""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from shoal.assessment.assumed import AssumedModel, AssumedStock, smooth_floor
from shoal.core.types import TINY, Number, Scalar, pytree


@pytree
class DelayDifferenceModel(AssumedModel):
    """B' = s (alpha N + rho B) + w R and N' = s N + R, where s is the month's survival.

    In `AssumedStock`, `numbers` are N, B and the spawning biomass that today's recruits come from. Recruitment is held
    as the biomass at which it would keep an unfished stock: B0 in `unfished_recruits`, and this year's in `pending`.
    """

    #: Natural survival through a month.
    survival: Number
    alpha: Number
    rho: Number
    recruit_weight: Number
    #: The share of the stock that the heaviest month of fishing leaves.
    least_left: Number
    #: Months from spawning to recruitment.
    lag: Number
    #: Each month's share of the catch.
    season: Float[Array, " months"]
    #: What each index makes of each month's N and B.
    sampling: Float[Array, "months 2 indices"]
    #: The known yearly rise in each index's log catchability.
    drift: Float[Array, " indices"]

    #: Such a stock can be fished down within a year, which is far from linear.
    linearisations: ClassVar[int] = 4

    def fishing_error(self, exploitation: Scalar) -> Number:
        """A stock that was run down in the year may be left at a twentieth of what an even catch would leave."""
        return 3 * jnp.minimum(exploitation, 1) ** 2

    def year(self, year_number: Number) -> Array:
        """How far each log catchability has drifted."""
        return self.drift * (year_number + self.past_years)

    def describe(self) -> str:
        return "delay-difference"

    def unfished_spawners(self, stock: AssumedStock) -> Scalar:
        return jnp.exp(stock.unfished_recruits)

    def outlook(self, stock: AssumedStock, tables: Array) -> Array:
        return jnp.stack([stock.numbers[1], stock.numbers[1] - stock.unfished_recruits])

    def _months(self, stock: AssumedStock, catch: Scalar) -> tuple[Array, Array, Scalar]:
        """The stock's `numbers` a year on, the indices, and the largest share of the biomass that a month asked for."""
        # Growth must never outrun deaths, whatever M is tried, or the unfished stock would have no bound.
        gain = jnp.maximum(self.rho, 1)
        survival = (self.survival * gain) ** jnp.exp(stock.mortality) / gain
        per_recruit = (survival * self.alpha / (1 - survival) + self.recruit_weight) / (1 - survival * self.rho)
        unfished = jnp.exp(stock.unfished_recruits)
        unfished_recruitment = jnp.exp(stock.pending[0]) / per_recruit
        h = self.steepness

        def month(carry: tuple[Array, ...], given: tuple[Array, Array]) -> tuple[tuple[Array, ...], None]:
            numbers, biomass, spawners, indices, exploitation = carry
            share, sampling = given
            rate = share * catch / biomass
            left = self.least_left + (1 - self.least_left) * smooth_floor(1 - rate / (1 - self.least_left))
            indices += sampling[0] * numbers + sampling[1] * biomass
            spawners += (biomass * left - spawners) / self.lag
            status = spawners / unfished
            recruits = unfished_recruitment * 4 * h * status / (1 - h + status * (5 * h - 1))
            grown = survival * left * (self.alpha * numbers + self.rho * biomass) + self.recruit_weight * recruits
            numbers = survival * left * numbers + recruits
            return (numbers, grown + TINY, spawners, indices, jnp.maximum(exploitation, rate)), None

        first = (*jnp.exp(stock.numbers), jnp.zeros(len(self.names)), jnp.zeros(()))
        *numbers, indices, exploitation = lax.scan(month, first, (self.season, self.sampling))[0]
        return jnp.log(jnp.stack(numbers) + TINY), jnp.log(indices + TINY), exploitation

    def advance(
        self, stock: AssumedStock, tables: Array, catch: Scalar, deviation: Number
    ) -> tuple[AssumedStock, Array]:
        numbers, predicted, _ = self._months(stock, catch)
        coming = stock.unfished_recruits + deviation - self.recruitment_sd**2 / 2
        return stock._replace(numbers=numbers, pending=coming[None]), predicted + tables

    def exploitation(self, stock: AssumedStock, tables: Array, catch: Scalar) -> Scalar:
        return self._months(stock, catch)[2]
