"""The sizes past which shoal refuses at once, each far above real use."""

FILE_BYTES = 500 * 2**20
SETTINGS_BYTES = 5 * 2**20
ROWS = 5_000_000
COLUMNS = 2_000
YEARS = 1_000
DRAWS = 50_000_000
RULES = 10_000
SCENARIOS = 1_000
CLASSES = 2_000
#: Of all the factors of a CPUE model together.
LEVELS = 5_000
#: scenarios x rules x draws. Each takes about 130 bytes in results.nc.
REPLICATES = 2_000_000_000
REPLICATES_IN_MEMORY = 20_000_000
BLOCK = 2**20
#: scenarios x rules x years x kept draws, which are held in memory. A larger study keeps fewer draws.
KEPT_VALUES = 10_000_000
