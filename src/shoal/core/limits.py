"""The sizes past which shoal refuses at once, each far above real use."""

from shoal.core.errors import InputError

FILE_BYTES = 500 * 2**20
SETTINGS_BYTES = 5 * 2**20
ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 100_000_000
#: The largest number in one cell of a table.
AMOUNT = 1e18
YEARS = 1_000
DRAWS = 50_000_000
RULES = 10_000
SCENARIOS = 1_000
CLASSES = 2_000
#: areas x classes x fleets.
FISHED_CLASSES = 100_000
#: The levels of all the factors of a CPUE model together.
LEVELS = 5_000
#: scenarios x rules x draws. Each takes about 130 bytes in results.nc.
REPLICATES = 2_000_000_000
REPLICATES_IN_MEMORY = 20_000_000
#: The draws in one block.
BLOCK = 2**20
#: scenarios x rules x years x kept draws, which are held in memory. A larger experiment keeps fewer draws.
KEPT_VALUES = 10_000_000


def check_table(where: object, rows: int, columns: int) -> None:
    """Refuse a table that is too long, too wide or too large."""
    for size, most, what in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns"), (rows * columns, CELLS, "cells")):
        if size > most:
            raise InputError(where, f"it spans {size:,} {what}, past the limit of {most:,}.")
