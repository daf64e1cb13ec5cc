"""What `shoal estimate` prints and writes."""

from pathlib import Path
from typing import Any

import shoal
from shoal.cli.output import Shown

#: A wider table is printed in parts.
_MOST_COLUMNS = 9
#: A further table that is longer than this is written, but not printed.
_MOST_ROWS = 30


def _in_parts(table: Any) -> list[Any]:
    """A wide table in several parts, each led by the first column."""
    first, *rest = table.columns
    return [table[[first, *rest[start : start + _MOST_COLUMNS]]] for start in range(0, len(rest), _MOST_COLUMNS)]


def _value_lines(found: Any) -> list[str]:
    """A line for each single value that the main table and the notes do not already show."""
    values = {
        key: value
        for key, value in found.values.items()
        if key != "dropped" and key not in found.table and value is not None
    }
    for key, value in values.pop("leslie", {}).items():
        values[f"leslie {key}"] = value
    return [f"{key}: {value:.6g}" if isinstance(value, float) else f"{key}: {value}" for key, value in values.items()]


def shown_estimate(found: Any, out: Path | None, overwrite: bool) -> Shown:
    """An estimate's tables, values and notes. With `out`, it is also saved."""
    parts = _in_parts(found.table)
    for table in found.tables.values():
        if len(table) <= _MOST_ROWS:
            parts += _in_parts(table)
    parts += [*_value_lines(found), *found.notes]
    if out:
        parts.append(f"Wrote {shoal.save_estimate(found, out, overwrite=overwrite)}")
    return Shown(found.summary(), parts)
