"""A made-up stock, projected in plain NumPy as Stock Synthesis describes it, and printed as its Report.sso.

Nothing of shoal's is used, so the report's answers are an independent check. Running this file writes the example that
ships with shoal.
"""

import functools
import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, minimize_scalar

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "made_up_ss3" / "Report.sso"
AGES = np.arange(9)
R0, PAST, SIGMA_R = 20_000.0, 15, 0.5
FLEETS = ("TRAWL", "LINE", "SURVEY")
#: The CVs of the virgin spawners, of those of any year, and of their ratio. They imply a correlation of 0.65.
CV_VIRGIN, CV_SSB, CV_RATIO = 0.1, 0.2, np.sqrt(0.024)


def line(*cells):
    words = (np.ravel(cell).tolist() if isinstance(cell, np.ndarray) else [cell] for cell in cells)
    return " ".join(f"{word:.6g}" if isinstance(word, float) else str(word) for word in itertools.chain(*words))


@dataclass(frozen=True)
class MadeUp:
    months: tuple = (12,)
    areas: int = 1
    sexes: int = 2
    #: The seasons, from 0, at whose start the recruits settle, and the age at which they do.
    settling: tuple = (0,)
    settling_age: int = 0
    spawning_month: float = 1
    pope: bool = False
    #: As version 3.24 prints it.
    old: bool = False
    curve: tuple = (("SR_BH_steep", 0.7),)
    #: M rises by this in each season.
    seasonal_m: float = 0.0
    first_year: int = 2006
    forecast: int = 4
    forecast_multiplier: float = 1.0
    #: Multiplies maturity x weight, and the spawning biomass as -1 sexes do.
    eggs: float = 1.0
    female_share: float = 1.0
    has_errors: bool = True

    @functools.cached_property
    def morphs(self):
        return list(itertools.product(range(self.sexes), self.settling))

    @property
    def durations(self):
        return np.array(self.months) / 12

    @property
    def years(self):
        return self.first_year + np.arange(PAST + self.forecast)

    @property
    def fleet_areas(self):
        return (0, self.areas - 1, 0)

    @functools.cache  # noqa: B019
    def weight(self, season, elapsed=0.0):
        time = self.durations[:season].sum() + elapsed * self.durations[season]
        ages = [AGES + time - self.durations[:born].sum() + 1.5 for _, born in self.morphs]
        return np.array(
            [(3 - sex) * (1 - np.exp(-0.35 * age)) ** 3 for (sex, _), age in zip(self.morphs, ages, strict=True)]
        )

    @functools.cache  # noqa: B019
    def mortality(self, season):
        return np.array([np.full(9, 0.3 + 0.05 * sex + self.seasonal_m * season) for sex, _ in self.morphs])

    @functools.cached_property
    def fecundity(self):
        females = np.array([[sex == 0] for sex, _ in self.morphs])
        return self.eggs * females * self.weight(0) * (AGES > 0) / (1 + np.exp(-2 * (AGES - 3)))

    @functools.cache  # noqa: B019
    def gear(self, fleet, season, early=False):
        """The numbers and the weight that are met, that die and that are kept. The trawl once met younger fish."""
        weight = self.weight(season, 0.5) * (1.1, 1.2, 1.0)[fleet]
        met = 0.9 / (1 + np.exp(-1.5 * (AGES - (2 - early, 4, 1.5)[fleet]))) * np.ones_like(weight)
        kept = met * (1 / (1 + np.exp(2 - AGES)) if fleet == 0 else 1)
        lost, lost_weight = met - kept, 0.7 * weight
        numbers = np.array([met, kept + lost / 2, kept])
        return numbers, np.array([kept * weight + share * lost * lost_weight for share in (1, 0.5, 0)])

    def movement(self):
        """(from, to, ages), after the first season."""
        leaving = np.array([0.03 * AGES, 0.1 * (AGES > 0)])
        return np.array([[1 - leaving[0], leaving[0]], [leaving[1], 1 - leaving[1]]])

    def shares(self):
        by_morph = np.array([1 + born for _, born in self.morphs], float)
        by_area = np.array([0.7, 0.3] if self.areas == 2 else [1.0])
        return by_area[:, None] * by_morph / by_morph.sum()

    def expected(self, ssb):
        (label, first), *others = self.curve
        status, second = ssb / self.virgin["ssb"], others[0][1] if others else None
        if label == "SR_Ricker_beta":
            return R0 * status * np.exp(first * (1 - status))
        if label == "SR_surv_zfrac":
            return ssb * np.exp(-np.log(self.virgin["ssb"] / R0) * (1 - first * (1 - status**second)))
        if label == "SR_RkrPower_steep":
            return R0 * status * np.exp(np.log(5 * first) * max(1 - status, 0) ** second / 0.8**second)
        if label == "SR_steepness":
            low = 0.2**second
            steep = 0.2 + (first - 0.2) / 0.8 * (1 / (5 * low) - 0.2)
            return 5 * steep * R0 * (1 - low) * status / (1 - 5 * steep * low + (5 * steep - 1) * status**second)
        if label == "SR_hockey_infl":
            return R0 * min(status / first, 1)
        return R0 if label == "SR_SCAA_null" else 4 * first * R0 * status / (1 - first + (5 * first - 1) * status)

    def one_year(self, numbers, waiting, f, recruits_from, early=False):
        """`f` is (fleets, seasons), and `waiting` are last year's recruits, for those that settle at age 1."""
        numbers, year = numbers.copy(), {"numbers": [], "catch": [], "fates": [], "f": f, "early": early}
        for season, duration in enumerate(self.durations):
            fishing = np.zeros_like(numbers)
            for fleet in range(2):
                fishing[self.fleet_areas[fleet]] += f[fleet, season] * self.gear(fleet, season, early)[0][1]
            natural = self.mortality(season)

            def settle(recruits, season=season, numbers=numbers):
                for morph, (_, born) in enumerate(self.morphs):
                    if born == season:
                        numbers[:, morph, self.settling_age] = recruits * self.shares()[:, morph]

            if self.settling_age:
                settle(waiting)
            if season == 0:
                alive = numbers * np.exp(-(natural + fishing) * (self.spawning_month - 1) / 12)
                year["ssb_by_area"] = self.female_share * np.sum(alive * self.fecundity, axis=(1, 2))
                year["ssb"] = year["ssb_by_area"].sum()
                year["recruits"] = recruits_from(year["ssb"])
            if not self.settling_age:
                settle(year["recruits"])
            year["numbers"].append(numbers)
            if self.pope:
                exposed = numbers * np.exp(-natural * duration / 2)
                numbers = exposed * (1 - fishing) * np.exp(-natural * duration / 2)
            else:
                exposed = numbers * (1 - np.exp(-(natural + fishing) * duration)) / (natural + fishing)
                numbers = numbers * np.exp(-(natural + fishing) * duration)
            met = [f[fleet, season] * exposed[self.fleet_areas[fleet]] for fleet in range(2)]
            year["fates"].append([met[fleet] * self.gear(fleet, season, early)[0] for fleet in range(2)])
            year["catch"].append([np.sum(met[own] * self.gear(own, season, early)[1], axis=(1, 2)) for own in range(2)])
            if season == 0 and self.areas == 2:
                # At the turn of the year they move as their new age does.
                ages = np.minimum(AGES + (len(self.months) == 1), 8)
                numbers = np.einsum("amk,abk->bmk", numbers, self.movement()[..., ages])
        older = np.zeros_like(numbers)
        older[..., 1:] = numbers[..., :-1]
        older[..., -1] += numbers[..., -1]
        return year | {"next": older, "catch": np.array(year["catch"])}

    def steady(self, f):
        """The year that R0 recruits a year lead to."""
        year = {"next": np.zeros((self.areas, len(self.morphs), 9))}
        for _ in range(round(55 / self.durations.sum())):
            year = self.one_year(year["next"], R0, f, lambda _: R0)
        return year

    @functools.cached_property
    def virgin(self):
        return self.steady(np.zeros((2, len(self.months))))

    def f_of(self, position):
        """Fishing grows through the past, and is cut back in the forecast."""
        level = 0.45 * min((position + 1) / 10, 1) if position < PAST else 0.3 + 0.02 * (position - PAST)
        seasons = 1 + 0.3 * np.arange(len(self.months))
        return level * np.array([0.6 * seasons, 0.4 * seasons[::-1]]) * (0.5 if self.pope else 1)

    @functools.cached_property
    def course(self):
        years, year = [], self.virgin
        for position in range(len(self.years)):
            error = np.exp(0.5 * np.sin(2.1 * position)) if position < PAST else self.forecast_multiplier
            f, early = self.f_of(position), position < 5
            year = self.one_year(
                year["next"], year["recruits"], f, lambda ssb, error=error: error * self.expected(ssb), early
            )
            years.append(year)
        return years

    @functools.cached_property
    def benchmarks(self):
        """The spawners and the dead catch at MSY and at an SPR of 40%, with the fleets mixed as in the last year."""
        steepness = self.curve[0][1]

        def at(multiple):
            year = self.steady(multiple * self.f_of(PAST - 1))
            spr = year["ssb"] / self.virgin["ssb"]
            recruits = (4 * steepness * spr - 1 + steepness) / ((5 * steepness - 1) * spr)
            return recruits * year["ssb"], recruits * year["catch"][:, :, 1].sum(), spr

        peak = minimize_scalar(lambda own: -at(own)[1], bounds=(0.2, 2), options={"xatol": 1e-4}).x
        return at(peak), at(brentq(lambda own: at(own)[2] - 0.4, 0.05, 2, xtol=1e-6))

    def survey(self, position):
        """Its biomass in the middle of the first season, and the value that was observed."""
        year, duration = self.course[position], self.durations[0]
        fleets = [fleet for fleet in range(2) if self.fleet_areas[fleet] == 0 and not self.pope]
        fishing = sum(year["f"][fleet, 0] * self.gear(fleet, 0, year["early"])[0][1] for fleet in fleets)
        biomass = np.sum(
            year["numbers"][0][0] * np.exp(-(self.mortality(0) + fishing) * duration / 2) * self.gear(2, 0)[1][0]
        )
        return biomass, 0.01 * biomass * np.exp(0.25 * np.cos(2.6 * position))

    def _definitions(self):
        areas = [area + 1 for area in self.fleet_areas]
        if self.old:
            yield line("Season_Durations", self.durations)
            yield from (line("fleet_names:", *FLEETS), line("fleet_area:", *areas))
            yield from ("Catch_error(-1_for_bycatch_only): 0.01 0.01", "Survey_units(0=num;1=bio;2=F): 1 1 1")
            return
        yield from (line("Season_Durations:", self.durations), line("Spawn_month:", self.spawning_month), "#")
        yield "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name"
        for number, (name, kind, area) in enumerate(zip(FLEETS, (1, 1, 3), areas, strict=True), 1):
            yield line(number, kind, -1, area, 1, 0, 1, 0, name)

    def _parameters(self):
        rows = [
            ("NatM_p_1_Fem_GP_1", 0.3, 0.05, 0.9, 0.02),
            ("Eggs/kg_inter_Fem", self.eggs, -3, 3e6, 0),
            ("Eggs/kg_slope_wt_Fem", 0.0, -3, 3, 0),
            *[("NatM_p_1_Mal_GP_1", 0.35, 0.05, 0.9, 0)] * (self.sexes == 2),
            *[("MoveParm_A_seas_1_GP_1from_1to_2", 0.0, -5, 5, 0)] * (self.areas == 2),
            ("FracFemale_GP_1", 0.5 if self.female_share == 1 else self.female_share, 0, 1, 0),
            ("SR_LN(R0)", float(np.log(R0)), 3, 20, CV_VIRGIN),
            *(
                (label, value, 0.2, 1, 0.05) if label == "SR_BH_steep" else (label, value, 0, 9, 0)
                for label, value in self.curve
            ),
            ("SR_sigmaR", SIGMA_R, 0, 2, 0),
            ("SR_autocorr", 0.3, 0, 1, 0),
        ]
        yield "Num Label Value Active_Cnt Phase Min Max Init Status Parm_StDev"
        for number, (label, value, low, high, error) in enumerate(rows, 1):
            yield line(number, label, value, "_", 1, low, high, value, "OK", (self.has_errors and error) or "_")

    def _derived(self, with_benchmarks):
        ssb, catch = ("SPB", "TotYield") if self.old else ("SSB", "Dead_Catch")
        rows = [(f"{ssb}_Virgin", self.virgin["ssb"], CV_VIRGIN), ("Recr_Virgin", R0, CV_VIRGIN)]
        course = list(zip(self.years, self.course, strict=True))
        rows += [(f"{ssb}_{year}", own["ssb"], CV_SSB) for year, own in course]
        rows += [(f"Recr_{year}", own["recruits"], 0.3) for year, own in course]
        rows += [(f"Bratio_{year}", own["ssb"] / self.virgin["ssb"], CV_RATIO) for year, own in course]
        if with_benchmarks:
            for name, point in zip(("MSY", "SPRtgt" if self.old else "SPR"), self.benchmarks, strict=True):
                rows += [(f"SSB_{name}", point[0], 0.1), (f"{catch}_{name}", point[1], 0.1)]
        yield from ("SPR_report_basis: (1-SPR)/(1-SPR_40%)", "B_ratio_denominator: 100%*Virgin_Biomass")
        yield "Label Value StdDev"
        yield from (line(" " * self.old + label, value, value * cv * self.has_errors) for label, value, cv in rows)

    def _eras(self):
        eras = ["TIME"] * PAST + ["FORE"] * self.forecast
        return [(self.first_year - 2, "VIRG", self.virgin), *zip(self.years, eras, self.course, strict=True)]

    def _time_series(self):
        names = ("sel(B)", "dead(B)", "retain(B)", "Hrate" if self.pope else "F")
        yield line("Area Yr Era Seas SpawnBio", *(f"{name}:_{fleet}" for fleet in (1, 2) for name in names))
        for area, (year, era, own), season in itertools.product(
            range(self.areas), self._eras(), range(len(self.months))
        ):
            cells = [own["ssb_by_area"][area] if season == 0 else "_"]
            for fleet in range(2):
                is_here = self.fleet_areas[fleet] == area
                cells += [own["catch"][season, fleet], own["f"][fleet, season]] if is_here else ["_"] * 4
            yield line(area + 1, year, era, season + 1, *cells)

    def _spawn_recruit(self):
        yield "year spawn_bio exp_recr pred_recr" if self.old else "Yr SpawnBio exp_recr pred_recr"
        yield line("Virg", self.virgin["ssb"], R0, R0)
        for year, own in zip(self.years, self.course, strict=True):
            yield line(year, own["ssb"], float(self.expected(own["ssb"])), float(own["recruits"]))

    def _index(self):
        yield f"Fleet Name Yr Seas {'Yr.S' if self.old else 'Time'} Vuln_bio Obs Exp Calc_Q SE Use"
        for position in range(3, PAST):
            (biomass, observed), year = self.survey(position), self.years[position]
            yield line(
                3, "SURVEY", year, 1, year + self.durations[0] / 2, biomass, observed, 0.01 * biomass, 0.01, 0.2, 1
            )

    def _selex(self):
        yield "Asel_is_age_selectivity_alone"
        yield line(
            "factor fleet year seas gender morph label" if self.old else "Factor Fleet Yr Seas Sex Morph Label", AGES
        )
        places = list(itertools.product(range(len(self.months)), enumerate(self.morphs)))

        def rows(factor, fleet, year, table):
            for season, (morph, (sex, _)) in places:
                if factor != "Fecund" or (season, sex) == (0, 0):
                    yield line(factor, fleet, year, season + 1, sex + 1, morph + 1, "_", table(season)[morph])

        if self.old:
            yield from rows("Asel", 3, self.first_year, lambda season: self.gear(2, season)[0][0])
        for year, own in zip(self.years, self.course, strict=True):
            yield from rows("Fecund", "NA", year, lambda _: self.fecundity)
            for fleet in range(2 if self.old else 3):
                gear = functools.partial(self.gear, fleet, early=own["early"])
                yield from rows("Asel2", fleet + 1, year, lambda season, gear=gear: gear(season)[0][0])
                yield from rows(
                    "bodywt", fleet + 1, year, lambda season, gear=gear: gear(season)[1][0] / gear(season)[0][0]
                )
        factors = ("sel_nums", "dead_nums", "sel*ret_nums", "sel*wt", "dead*wt", "sel*ret*wt")
        for fleet, (place, factor) in itertools.product(range(2), enumerate(factors)):
            tables = [np.concatenate(self.gear(fleet, season))[place] for season in range(len(self.months))]
            yield from rows(factor, fleet + 1, self.years[min(PAST, len(self.years) - 1)], tables.__getitem__)
        yield from ("#", "maximum_ASEL2", "Fleet fleet_name year seas max")

    def _numbers(self):
        columns = "Gender BirthSeas SubMorph" if self.old else "Sex Settlement Platoon"
        yield line("Area Bio_Pattern", columns, "Morph Yr Seas Beg/Mid Era", AGES)
        for area, (morph, (sex, born)), (year, era, own) in itertools.product(
            range(self.areas), enumerate(self.morphs), self._eras()
        ):
            for season, numbers in enumerate(own["numbers"]):
                yield line(
                    area + 1, 1, sex + 1, born + 1, 1, morph + 1, year, season + 1, "B", era, numbers[area, morph]
                )

    def _discards(self):
        yield line("Area Fleet Type Morph Yr Seas", AGES)
        for (year, _, own), season, morph in itertools.product(
            self._eras()[1:], range(len(self.months)), range(len(self.morphs))
        ):
            for fate, numbers in zip(("sel", "dead", "ret"), own["fates"][season][0], strict=True):
                yield line(1, 1, fate, morph + 1, year, season + 1, numbers[morph])

    def _by_morph(self, table):
        yield line(
            "Bio_Pattern Gender BirthSeas Seas"
            if self.old and table == self.mortality
            else "Bio_Pattern Morph Yr Seas",
            AGES,
        )
        for (morph, (sex, born)), season in itertools.product(enumerate(self.morphs), range(len(self.months))):
            place = (sex + 1, born + 1) if self.old and table == self.mortality else (morph + 1, self.first_year)
            yield line(1, *place, season + 1, table(season)[morph])

    def _movement(self):
        yield line("Seas GP Source_area Dest_area", AGES)
        for source, destination in itertools.product(range(2), repeat=2) if self.areas == 2 else ():
            yield line(1, 1, source + 1, destination + 1, self.movement()[source, destination])

    def report(self, without=(), with_benchmarks=False):
        tables = {
            "DEFINITIONS": self._definitions(),
            "LIKELIHOOD": ["Survey -7.1"],
            "PARAMETERS": self._parameters(),
            "DERIVED_QUANTITIES": self._derived(with_benchmarks),
            "MOVEMENT": self._movement(),
            "TIME_SERIES": self._time_series(),
            "SPAWN_RECRUIT": self._spawn_recruit(),
            "INDEX_2": self._index(),
            "AGE_SELEX": self._selex(),
            "NUMBERS_AT_AGE": self._numbers(),
            "DISCARD_AT_AGE": self._discards(),
            "Natural_Mortality": self._by_morph(self.mortality),
            "MEAN_BODY_WT(Begin)": self._by_morph(self.weight),
        }
        left_out = {*without, *["DISCARD_AT_AGE"] * self.old}
        lines = [
            f"#V{'3.24Z' if self.old else '3.30.22.00'};_in_the_layout_of_Stock_Synthesis",
            "#_MADE_UP: no real stock and no real fit. A plain projection wrote this, with only what shoal reads.",
            "",
            *(f"{'N' if title in left_out else 'Y'} {title}" for title in tables),
        ]
        for title, rows in tables.items():
            lines += [] if title in left_out else ["", title, *rows]
        text = "\n".join(lines) + "\n"
        return text.replace("e+", "e+0").replace("e-0", "e-00").replace("\n", "\r\n") if self.old else text


if __name__ == "__main__":
    EXAMPLE.write_text(MadeUp().report(with_benchmarks=True), encoding="utf-8")
