"""A stock and its fishery reduced to one number for each age, as a short-term forecast takes them."""

from shoal.core.types import ByAge, Number, pytree, static


@pytree
class AgeTables:
    """One year's biology and fishing. F is the model's own measure of it, such as the mean over its `f_ages`."""

    natural_mortality: ByAge
    #: The fishing mortality of each age, dead discards included, when the stock's F is 1.
    selectivity: ByAge
    #: The weight that counts against the TAC, for each animal that fishing kills.
    catch_weight: ByAge
    #: What an animal of 1 January adds to that year's spawning biomass, if nobody fishes.
    spawning_weight: ByAge
    #: The share that does not emigrate during the year.
    staying: Number = 1.0
    #: The share of each age on which all its fishing falls, as when the rest lives in a closed area.
    exposed: Number = 1.0
    plus_group: bool = static()
