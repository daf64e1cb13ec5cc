"""The fleets and surveys that an assessment defines, under names that a model can take."""

from typing import NamedTuple

from shoal.core.errors import InputError
from shoal.importers.names import free_names
from shoal.importers.ss3.report import Report, as_numbers

#: Stock Synthesis's types of fleet.
FISHERY, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4


class Fleet(NamedTuple):
    """A fishery or a survey."""

    #: From 1, as in the report.
    number: int
    name: str
    kind: int
    #: From 0.
    area: int
    #: What its index measures: 0 is numbers, 1 is biomass, and so on.
    survey_units: int


def _columns(report: Report) -> list[list[str]]:
    """The names, types, areas and survey units. DEFINITIONS has had three layouts."""
    wanted = ("fleet_type", "area", "survey_units")
    if table := report.optional_table("DEFINITIONS", *wanted, "fleet_name", notes=2000):
        return [list(table.words(name)) for name in ("fleet_name", *wanted)]
    names = report.after("fleet_names")
    if heading := " ".join(report.after("#_rows")).partition("are:")[2].replace(",", " ").split():
        rows = [words for words, _ in zip(report.beneath("#_rows"), names, strict=False)]
        if set(wanted) <= set(heading) and all(len(row) >= len(heading) for row in rows):
            return [names, *([row[heading.index(name)] for row in rows] for name in wanted)]
    # In version 3.24 the fisheries come first, and a negative error in the catch marks bycatch.
    kinds = [BYCATCH if error < 0 else FISHERY for error in as_numbers(report.after("Catch_error*"))]
    kinds += [SURVEY] * (len(names) - len(kinds))
    return [names, list(map(str, kinds)), report.after("fleet_area"), report.after("Survey_units*")]


def read_fleets(report: Report, areas: int) -> list[Fleet]:
    """In the order of their numbers."""
    names, *columns = _columns(report)
    is_whole = all(len(own) == len(names) and all(word.isdigit() for word in own) for own in columns)
    if not names or not is_whole or not all(int(area) <= areas for area in columns[1]):
        raise InputError(f"{report.path}, DEFINITIONS", "it must give the name, type and area of each fleet.")
    fleets: list[Fleet] = []
    for number, (name, kind, area, units) in enumerate(zip(free_names(report.path, names), *columns, strict=True), 1):
        if int(kind) == PREDATOR:
            raise InputError(
                report.path,
                f'"{name}" is a predator, and shoal cannot represent the mortality (M2) of predator fleets.',
            )
        fleets.append(Fleet(number, name, int(kind), int(area) - 1, int(units)))
    return fleets
