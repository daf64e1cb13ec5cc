"""The numbers of particular stocks that stand in where a model or a fit gives none of its own.

No family and no fit holds a stock's numbers itself. Whatever takes one from here names it in a note.
"""

from collections.abc import Collection, Iterable
from typing import Any

from shoal.core.errors import note

# The Torres Strait rock lobster, from Ye et al. (2006), A Bayesian age-structured state-space model for the
# Torres Strait rock lobster (Panulirus ornatus) fishery, Australia.

LOBSTER = "the Torres Strait rock lobster's"
#: The catalogue model whose biology an integrated fit takes.
LOBSTER_MODEL = "torres-strait-lobster"
#: The [structure] of a two-age model. Growth and tail weight are the paper's equations 6 and 7.
LOBSTER_STRUCTURE: dict[str, Any] = {
    "linf": 177.0,
    "growth_rate": 0.386,
    "t0": 0.411,
    "length_intercept": 1.089,
    "length_slope": 1.433,
    "weight_scale": 1.244e-3,
    "weight_power": 2.955,
    "season_length": [0.33, 0.67],
    "mid_season": [0.835, 0.335],
    "breeding_months": [10, 11, 12],
}
LOBSTER_SURVEY_MONTH = 7

#: The paper's recruits are in ten thousands, and its spawning "tonnes" are tens of tonnes.
#: These turn its alpha and beta into shoal's.
ALPHA_FROM_PAPER = 1e-3
BETA_FROM_PAPER = 0.1

#: The mean yearly catch, in millions, of the fishery that the priors below describe.
LOBSTER_CATCH = 0.8
#: The ends of the paper's uniform priors, in shoal's units. That on alpha is uniform in the logarithm.
LOBSTER_ALPHA = (ALPHA_FROM_PAPER, 500 * ALPHA_FROM_PAPER)
LOBSTER_BETA = (0.0, BETA_FROM_PAPER)
#: The mean and SD of the logarithm of M a year.
LOBSTER_LOG_MORTALITY = (-0.32, 5**-0.5)
#: Means of the logarithm of ten thousands of animals: each age in the first year, and the second year's recruits.
LOBSTER_LOG_NUMBERS = (6.7, 6.5)
LOBSTER_LOG_RECRUITS = 7.0
LOBSTER_LOG_NUMBERS_SD = 10**-0.5
#: The median error in each age's catch, in millions, that the paper's gamma priors give if they are on precisions.
LOBSTER_CATCH_SD = (0.006, 0.0018)

# The brown tiger prawn of Moreton Bay, from Kienzle, Courtney and O'Neill (2014), Environmental and fishing effects
# on the dynamics of brown tiger prawn (Penaeus esculentus) in Moreton Bay (Australia).

TIGER_PRAWN = "a tiger prawn's"
#: Growth a month, with weights in kg.
TIGER_PRAWN_GROWTH = {"rho": 0.85301, "recruit_weight": 0.01904, "previous_weight": 0.011031}
#: M a month.
TIGER_PRAWN_MORTALITY = 0.195

# The eastern king prawn of New South Wales, as the catalogue's nsw-king-prawn has it.

KING_PRAWN = "the NSW king prawn model's"
#: Months from spawning to recruitment.
KING_PRAWN_RECRUITMENT_LAG = 4
#: Recruitment at the top of the long cycle is 1 + this times its lowest.
KING_PRAWN_CYCLE_AMPLITUDE = 0.5

#: For a kind of model: whose values complete its [structure], and those values.
STRUCTURES: dict[str, tuple[str, dict[str, Any]]] = {
    "two_age": (LOBSTER, LOBSTER_STRUCTURE),
    "delay_difference": (KING_PRAWN, {"recruitment_lag": KING_PRAWN_RECRUITMENT_LAG}),
}


def note_assumed(where: object, whose: str, names: Iterable[str], given: Collection[str], how: str) -> None:
    """Say which of a stock's values stand in because they are not `given`, and `how` to give one's own."""
    assumed = [name for name in names if name not in given]
    if assumed:
        note(where, f"{whose} values are assumed for {', '.join(assumed)}. Give your own {how}.")
