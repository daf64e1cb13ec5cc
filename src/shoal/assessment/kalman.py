"""An extended Kalman filter on the stock's abundance, which also learns R0, M and each index's catchability."""

import functools

import jax
import jax.numpy as jnp
from jax import lax

from shoal.assessment import ledger, scale
from shoal.assessment.assumed import Assumed
from shoal.assessment.belief import Belief, assimilate, outlook, prior
from shoal.assessment.estimate import Estimate, Estimator, from_logs, listed, msy_share
from shoal.assessment.ledger import Data, Ledger
from shoal.core.types import Scalar, pytree
from shoal.monitoring.observations import Needs, Observations

_SCALES_TRIED = 6


@pytree
class CohortFilter(Estimator):
    """Keeps its belief at the last year whose data are complete, and runs on from there at each decision."""

    biology: Assumed

    def needs(self) -> Needs:
        return Needs(self.biology.names, ledger.MEMORY, self.biology.names[0], interval=True)

    def _starting_scale(self, past: Data) -> Scalar:
        """A filter passes through the years once, so it must set out near the stock's real size."""
        biology = self.biology
        average = jnp.full(len(past.catch), biology.recruitment_sd**2 / 2)

        def trial(size: Scalar) -> scale.Candidate:
            return biology.replay(biology.start.scaled(size), past, average)[0]

        ample = scale.ample_scale(past.catch, biology.first_biomass())
        return scale.best_scale(trial, ample, 0.0, biology.scale_sd, _SCALES_TRIED)

    def init(self, seen: Observations) -> tuple[Belief, Ledger]:
        biology = self.biology
        past = ledger.history(seen, biology.names, biology.past_years)
        books, centre = ledger.open_ledger(seen, past), self._starting_scale(past)
        belief, closed = prior(biology, centre), biology.past_years - books.open_years

        def one_year(belief: Belief, given: tuple[Scalar, Data]) -> tuple[Belief, None]:
            return assimilate(biology, belief, *given)[1], None

        if closed > 0:
            numbers = jnp.arange(closed, dtype=float) - biology.past_years
            belief = lax.scan(one_year, belief, (numbers, jax.tree.map(lambda rows: rows[:closed], past)))[0]
        # The data chose the centre, and must not count twice. This puts the prior back where it belongs.
        pull = scale.prior_pull(centre / biology.scale_sd) / biology.scale_sd
        with_scale = belief.covariance[len(biology.start.numbers) + len(biology.start.pending)]
        return belief._replace(mean=belief.mean - pull * with_scale), books

    def update(self, state: tuple[Belief, Ledger], seen: Observations) -> tuple[Estimate, tuple[Belief, Ledger]]:
        biology, (belief, books) = self.biology, state
        reading, books = ledger.read(books, seen, biology.names, biology.past_years)
        beliefs = []
        for back, data in reading.years.items():
            now, ahead = assimilate(biology, belief, seen.year - back, data)
            if back > biology.past_years:  # with so long a lag, the year may lie before the history
                ahead = jax.tree.map(
                    functools.partial(jnp.where, seen.year - back < -biology.past_years), belief, ahead
                )
            belief = ahead if back else now
            beliefs.append(belief)
        means, variances = outlook(biology, belief, seen.year)
        failed = scale.unbelievable(belief.squares, belief.values, belief.strain)
        share = msy_share(biology.msy_rate, biology.taper, jnp.exp(means[1]))
        return from_logs(means, variances, share, failed, reading), (beliefs[0], books)

    def describe(self) -> str:
        return "estimated each year from " + listed(self.biology.names)
