"""The tables that `shoal run` prints."""

from typing import Any

_MOST_SCENARIOS = 12
_HEADINGS = {
    "mean_catch": "Catch",
    "catch_variability": "Catch change",
    "mean_depletion": "Stock",
    "p_below_limit": "Below limit",
    "max_p_below_limit": "Worst year",
    "p_closed": "Closed",
    "p_preliminary_above_final": "TAC cut",
    "meets_objectives": "Meets aims",
}


def _for_reading(table: Any, record: dict[str, Any], position: int) -> Any:
    """A table whose columns are metrics, with short headings, and with shares as percentages."""
    from shoal.results.levels import units_of

    units = units_of(record, position)
    headings = _HEADINGS | {"mean_catch": f"Catch ({units['catch']})"}
    if record["metrics"].get("mean_profit", {}).get("unit") == "money":
        headings["mean_profit"] = f"Profit ({units['money']})"
    for name in table.columns:
        about = record["metrics"].get(name, {})
        if about.get("unit") in ("share", "chance"):
            table[name] = table[name].map("{:.1%}".format, na_action="ignore")
        if "period" in about:
            headings[name] = f"{headings.get(about['measure'], about['measure'])}, {about['period']}"
    return table.rename(columns=headings)


def _periods(results: Any, position: int) -> list[Any]:
    """One scenario's table of each period."""
    scenario = results.scenarios[position]
    table = results.by_period(scenario)
    if not len(table):
        return []
    parts = []
    for (name, first, last), rows in table.groupby(["period", "first_year", "last_year"], sort=False):
        rows = rows.drop(columns=["period", "first_year", "last_year"]).dropna(axis=1, how="all")
        parts += [
            f'\nPeriod "{name}", years {first} to {last}: {scenario}',
            _for_reading(rows, results.record, position),
        ]
    return parts


def _details(results: Any, position: int) -> list[Any]:
    """One scenario's tables by fleet and by area, and its reference points if it asks for more than MSY."""
    from shoal.results.levels import units_of
    from shoal.results.stored_layout import TARGET_POINTS
    from shoal.simulation.fleet_metrics import MEASURES

    scenario, units = results.scenarios[position], units_of(results.record, position)
    headings = {
        key: f"{measure.heading} ({units[measure.unit]})" if measure.unit in units else measure.heading
        for key, measure in MEASURES.items()
    }
    parts = []
    for axis, table in (("fleet", results.by_fleet(scenario)), ("area", results.by_area(scenario))):
        if len(table):
            parts += [f"\nYearly averages by {axis}: {scenario}", table.rename(columns=headings)]
    points = results.reference_points()
    points = points[points["scenario"] == scenario]
    if points["point"].isin(TARGET_POINTS).any():
        columns = {"label": "Reference point", "unit": "Unit", "q50": "Median", "q05": "5%", "q95": "95%"}
        parts += [f"\nReference points: {scenario}", points[list(columns)].rename(columns=columns)]
    return parts


def decision_tables(results: Any) -> list[Any]:
    """For each scenario, its name and its decision table with short headings, and then what the headings mean."""
    from shoal.results import levels

    record = results.record
    parts = []
    for position, scenario in enumerate(record["scenarios"][:_MOST_SCENARIOS]):
        table = results.decision_table(scenario["name"]).dropna(subset="mean_catch")
        title = f"{scenario['name']} ({scenario['role']})"
        if "stated_limit" in scenario or "stated_target" in scenario:
            title += f". {levels.sentence(record, position)}"
        parts += [
            title,
            _for_reading(table, record, position).reset_index(),
        ]
    if (more := len(record["scenarios"]) - _MOST_SCENARIOS) > 0:
        parts.append(f"The report has {more:,} more scenarios.")
    return [
        *parts,
        "Simulated averages. Stock is of unfished; Below limit, Closed and TAC cut are shares of years.",
        *filter(None, [levels.interim_sentence(record)]),
        *_periods(results, int(results.weights().argmax())),
        *_details(results, int(results.weights().argmax())),
        *dict.fromkeys(results.notices),
    ]
