"""The years over which an experiment's metrics are taken: those that the rules govern, and its named periods."""

from shoal.core.errors import InputError
from shoal.experiments import grids
from shoal.experiments.schema import ExperimentSpec, PeriodSpec
from shoal.simulation.metrics import HEADLINE


def check_years(where: str, spec: ExperimentSpec) -> None:
    """Refuse interim catches that leave no year to a rule, and periods outside the projection."""
    if spec.interim_years >= spec.years:
        raise InputError(
            where,
            f'"interim_catch" fills {spec.interim_years} years, which count among the {spec.years} of "years". '
            "That leaves none for a rule.",
        )
    grids.refuse_repeats(where, "period", [period.name for period in spec.period or ()])
    for period in spec.period or ():
        first, last = period.years
        if not 1 <= first <= last <= spec.years:
            raise InputError(
                f'{where}, period "{period.name}"',
                f'"years" must be a first and a last year from 1 to {spec.years}, and is {period.years}. '
                "They are counted from the first projected year, which is 1.",
            )


def periods_of(spec: ExperimentSpec) -> list[PeriodSpec]:
    """Each period with all its metrics: the main ones, its own, and those that an objective or the tuning names."""
    named = [name.partition(".") for name in (*(objective.metric for objective in spec.objective), spec.tune.goal)]
    periods = []
    for period in spec.period or ():
        asked = [metric for metric, _, name in named if name == period.name]
        metrics = list(dict.fromkeys([*HEADLINE, *period.metrics, *asked]))
        periods.append(period.model_copy(update={"metrics": metrics}))
    return periods
