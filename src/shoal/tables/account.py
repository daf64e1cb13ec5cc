"""What was made of each column of each table that a command read."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from shoal.core.collecting import Collector

UNUSED = "unused"
_ACCOUNTS: Collector["Account"] = Collector("accounts")


class Account:
    """The role and the unit of each column that was used, in one reading of one table."""

    def __init__(self, path: Path, names: list[str]) -> None:
        self.path, self.names = path, names
        #: By a column's position, its role and its unit.
        self.uses: dict[int, tuple[str, str]] = {}
        _ACCOUNTS.add(self)

    def use(self, column: int, role: str, unit: str | None = None) -> None:
        """Enter a column's role. Without `unit`, it keeps the one that it has."""
        if unit is None:
            unit = self.uses.get(column, ("", ""))[1]
        self.uses[column] = (role, unit)


class ColumnUse(NamedTuple):
    """`role` is "unused" if nothing was made of the column."""

    file: str
    column: str
    role: str
    unit: str


def collected_accounts(apart: bool = False) -> contextlib.AbstractContextManager[list[Account]]:
    """A list that receives the account of each table that is read inside the block. See `Collector.collecting`."""
    return _ACCOUNTS.collecting(apart)


def column_uses(accounts: list[Account]) -> list[ColumnUse]:
    """Each column once. In a file that was read several times, it is unused only if no reading used it."""
    found: dict[tuple[Path, int, str], ColumnUse] = {}
    for account in accounts:
        for column, name in enumerate(account.names):
            role, unit = account.uses.get(column, (UNUSED, ""))
            key = (account.path.absolute(), column, name)
            if key not in found or found[key].role == UNUSED:
                found[key] = ColumnUse(str(account.path), name or f"column {column + 1}", role.replace("_", " "), unit)
    return list(found.values())
