"""The general age-structured family."""

from shoal.population.age_structured.dynamics import AgeStructured

__all__ = ["AgeStructured"]
