"""`shoal estimate`: the options of each estimator."""

from pathlib import Path
from typing import Annotated, Any

import typer

import shoal
from shoal.cli.estimate_output import shown_estimate
from shoal.cli.output import Data, Overwrite, Shown, command, numbers
from shoal.core.errors import InputError
from shoal.field_data.stock_defaults import TORRES_STRAIT_SETTLED_MONTH

app = typer.Typer(help="Turn field records into the inputs of a model.", no_args_is_help=True)

Out = Annotated[
    Path | None, typer.Option(help="A folder for the tables and the plot, or a .csv file for the main table.")
]
Linf = Annotated[float | None, typer.Option(help="Asymptotic length.")]
Rate = Annotated[float | None, typer.Option("--k", help="Von Bertalanffy's K, a year.")]
FirstAge = Annotated[int, typer.Option(help="The age of the youngest mode.", min=0, max=100)]


def _given(**options: Any) -> dict[str, Any]:
    """Options left out take the function's own defaults."""
    return {name: value for name, value in options.items() if value is not None}


@command(app)
def survey(
    data: Data,
    strata: Annotated[Path | None, typer.Option(help="Each stratum's area, if DATA has no such column.")] = None,
    length: Annotated[float | None, typer.Option(help="Of every transect, in metres.")] = None,
    width: Annotated[float | None, typer.Option(help="Of every transect, in metres.")] = None,
    coverage: Annotated[
        str, typer.Option(help="common: strata sampled in every year. sampled: each year's own.")
    ] = "common",
    out: Out = None,
    overwrite: Overwrite = False,
    reading: Any = None,
) -> Shown:
    """Density, abundance and index from stratified transects: year, stratum, count (or count_age1, ...)."""
    return shown_estimate(
        shoal.estimate_survey(data, strata=strata, length=length, width=width, coverage=coverage, reading=reading),
        out,
        overwrite,
    )


@command(app)
def cpue(
    data: Data,
    method: Annotated[str, typer.Option(help="lognormal, gamma, two-part, regression or ratio.")] = "lognormal",
    factor: Annotated[
        list[str] | None, typer.Option(help="A column; depth:25 makes classes. Default: vessel, month, area.")
    ] = None,
    min_years: Annotated[int, typer.Option(help="Keep vessels that fished this many years.")] = 1,
    min_median_catch: Annotated[float, typer.Option(help="Keep vessels with this median yearly catch.")] = 0.0,
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Show how subsetting moves the index.")] = False,
    out: Out = None,
    overwrite: Overwrite = False,
    reading: Any = None,
) -> Shown:
    """An index from logbooks: year, catch, effort, and any factors."""
    found = shoal.estimate_cpue(
        data,
        method=method,
        factors=factor or None,
        min_years=min_years,
        min_median_catch=min_median_catch,
        sensitivity=sensitivity,
        reading=reading,
    )
    return shown_estimate(found, out, overwrite)


@command(app, "length-mixture")
def length_mixture(
    data: Data,
    components: Annotated[list[int] | None, typer.Option(help="Repeat it to choose by AIC. The default is 2.")] = None,
    spread: Annotated[str, typer.Option(help="common, separate or cv.")] = "common",
    linf: Linf = None,
    k: Rate = None,
    first_age: FirstAge = 1,
    starts: Annotated[int, typer.Option(max=10_000)] = 20,
    out: Out = None,
    overwrite: Overwrite = False,
    reading: Any = None,
) -> Shown:
    """Age groups in each survey's lengths. With --linf and --k, their means lie on that curve."""
    found = shoal.estimate_length_mixture(
        data,
        components=components or 2,
        spread=spread,
        linf=linf,
        k=k,
        first_age=first_age,
        starts=starts,
        reading=reading,
    )
    return shown_estimate(found, out, overwrite)


@command(app)
def growth(
    data: Data,
    first_age: FirstAge = 1,
    settled_month: Annotated[
        int, typer.Option(help="From this month the youngest mode is a year younger.")
    ] = TORRES_STRAIT_SETTLED_MONTH,
    out: Out = None,
    overwrite: Overwrite = False,
    reading: Any = None,
) -> Shown:
    """Von Bertalanffy curves from length and age, or from dated length samples; by sex and cohort."""
    return shown_estimate(
        shoal.estimate_growth(data, first_age=first_age, settled_month=settled_month, reading=reading), out, overwrite
    )


@command(app, "length-weight")
def length_weight(data: Data, out: Out = None, overwrite: Overwrite = False, reading: Any = None) -> Shown:
    """weight = a length^b, from length and weight."""
    return shown_estimate(shoal.estimate_length_weight(data, reading=reading), out, overwrite)


def _fixed_shares(given: list[str] | None) -> dict[int, float] | None:
    """By month, from repeated MONTH=SHARE options. None leaves the default, and "none" fixes no month."""
    if not given:
        return None
    if given == ["none"]:
        return {}
    shares = numbers("--fixed-share", given)
    if not all(month.isdecimal() for month in shares):
        raise InputError("--fixed-share", "give a month's number and a share, as in 10=1.")
    return {int(month): share for month, share in shares.items()}


@command(app, "catch-at-age")
def catch_at_age(
    data: Data,
    mixtures: Annotated[Path | None, typer.Option(help="The table from length-mixture with --linf and --k.")] = None,
    composition: Annotated[
        Path | None, typer.Option(help="In its place: each month's share of age 1 and mean weights.")
    ] = None,
    annual: Annotated[Path | None, typer.Option(help="Yearly totals, for years and fleets without months.")] = None,
    size_limit: Annotated[list[str] | None, typer.Option(help="YEAR=LIMIT, from that year on.")] = None,
    pattern_fleet: Annotated[str | None, typer.Option(help="The fleet whose months stand in for missing ones.")] = None,
    linf: Linf = None,
    k: Rate = None,
    weight_scale: float | None = None,
    weight_power: float | None = None,
    fixed_share: Annotated[
        list[str] | None, typer.Option(help="MONTH=SHARE of age 1, where lengths do not decide it; or none.")
    ] = None,
    day_offset: Annotated[
        float, typer.Option(help="Days after mid-month at which lengths are taken.", min=-180, max=180)
    ] = 0.0,
    out: Out = None,
    overwrite: Overwrite = False,
    reading: Any = None,
) -> Shown:
    """Numbers at age from monthly landings: year, month, fleet, catch. The biology defaults to Torres Strait's."""
    limits = numbers("--size-limit", size_limit)
    if not all(year.isdecimal() and limit >= 0 for year, limit in limits.items()):
        raise InputError("--size-limit", "give a year and a length, as in 2001=90.")
    found = shoal.estimate_catch_at_age(
        data,
        mixtures=mixtures,
        composition=composition,
        annual=annual,
        size_limits={int(year): limit for year, limit in limits.items()},
        fixed_shares=_fixed_shares(fixed_share),
        pattern_fleet=pattern_fleet,
        day_offset=day_offset,
        reading=reading,
        **_given(linf=linf, k=k, weight_scale=weight_scale, weight_power=weight_power),
    )
    return shown_estimate(found, out, overwrite)


@command(app, "jolly-seber")
def jolly_seber(
    data: Data,
    censuses: Annotated[
        Path | None, typer.Option(help="Each occasion's total, if DATA is a table of last captures.")
    ] = None,
    time: Annotated[
        list[float] | None, typer.Option(help="Each occasion's time in years, if its label is no date.")
    ] = None,
    correction: Annotated[bool, typer.Option(help="Seber's correction for small samples.")] = True,
    as_jolly: Annotated[
        bool, typer.Option("--as-jolly", help="Leave it out of survival's divisor, as the program JOLLY does.")
    ] = False,
    out: Out = None,
    overwrite: Overwrite = False,
    reading: Any = None,
) -> Shown:
    """Abundance, survival and arrivals from capture histories: an id, then a 0/1 column an occasion."""
    return shown_estimate(
        shoal.estimate_jolly_seber(
            data, censuses=censuses, times=time, corrected=correction, as_jolly=as_jolly, reading=reading
        ),
        out,
        overwrite,
    )


@command(app, "catch-curve")
def catch_curve(
    data: Data,
    linf: Annotated[float, typer.Option(help="Asymptotic length.")],
    k: Annotated[float, typer.Option("--k", help="Von Bertalanffy's K, a year.")],
    from_length: Annotated[float | None, typer.Option(help="The first mid-class length to use.")] = None,
    to_length: Annotated[float | None, typer.Option(help="The last.")] = None,
    min_count: Annotated[
        float | None, typer.Option(help="Leave out smaller classes. The default is 5, unless a range is given.")
    ] = None,
    class_width: Annotated[float | None, typer.Option(help="For lengths of single animals.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    reading: Any = None,
) -> Shown:
    """Total mortality from length (mid-class) and count."""
    found = shoal.estimate_catch_curve(
        data,
        linf=linf,
        k=k,
        from_length=from_length,
        to_length=to_length,
        min_count=min_count,
        class_width=class_width,
        reading=reading,
    )
    return shown_estimate(found, out, overwrite)


@command(app, "per-recruit")
def per_recruit(
    size_limit: Annotated[
        list[float] | None, typer.Option(help="Repeat it to compare. The default is 0, 80, 90 and 100.")
    ] = None,
    linf: Linf = None,
    k: Rate = None,
    t0: float | None = None,
    m: Annotated[float | None, typer.Option("--m", help="Natural mortality, a year.")] = None,
    winf: Annotated[float | None, typer.Option(help="Asymptotic weight.")] = None,
    vulnerable_age: float | None = None,
    maturity_length: float | None = None,
    release_mortality: Annotated[
        float | None, typer.Option(help="The share of undersized animals that die when caught.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Shown:
    """Yield, biomass and spawners per recruit, Fmax and F0.1. The defaults are the painted lobster's."""
    life = _given(
        linf=linf,
        k=k,
        t0=t0,
        m=m,
        winf=winf,
        vulnerable_age=vulnerable_age,
        maturity_length=maturity_length,
        release_mortality=release_mortality,
    )
    return shown_estimate(shoal.estimate_per_recruit(size_limits=size_limit or None, **life), out, overwrite)
