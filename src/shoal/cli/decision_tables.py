"""The decision tables that `shoal run` prints."""

from typing import Any

_MOST_SCENARIOS = 12
_HEADINGS = {
    "mean_catch": "Catch",
    "catch_variability": "Catch change",
    "mean_depletion": "Stock",
    "p_below_limit": "Below limit",
    "p_closed": "Closed",
    "p_preliminary_above_final": "TAC cut",
    "meets_objectives": "Meets aims",
}


def decision_tables(results: Any) -> list[Any]:
    """For each scenario, its name and its decision table with short headings, and then what the headings mean."""
    record = results.record
    parts = []
    for scenario in record["scenarios"][:_MOST_SCENARIOS]:
        table = results.decision_table(scenario["name"]).dropna(subset="mean_catch")
        unit = record["models"][scenario["model"]]["units"]["catch"]
        for name in table.columns:
            if record["metrics"].get(name, {}).get("unit") in ("share", "chance"):
                table[name] = table[name].map("{:.1%}".format)
        parts += [
            f"{scenario['name']} ({scenario['role']})",
            table.rename(columns=_HEADINGS | {"mean_catch": f"Catch ({unit})"}).reset_index(),
        ]
    if (more := len(record["scenarios"]) - _MOST_SCENARIOS) > 0:
        parts.append(f"The report has {more:,} more scenarios.")
    return [
        *parts,
        "Simulated averages. Stock is of unfished; Below limit, Closed and TAC cut are shares of years.",
        *dict.fromkeys(results.notices),
    ]
