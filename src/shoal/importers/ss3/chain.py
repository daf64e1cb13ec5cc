"""The draws of an MCMC run. Most posteriors files hold none: each ordinary run adds a header and a row to them."""

import numpy as np

from shoal.core.errors import note
from shoal.importers.source import Source
from shoal.importers.ss3.record import Record
from shoal.importers.ss3.report import as_numbers, label_of

PARAMETERS, DERIVED = "posteriors.sso", "derived_posteriors.sso"
_FEWEST_DRAWS, _MOST_DRAWS = 20, 5000
#: The labels that are read start with one of these.
_WANTED = ("iter", "ssb_", "recr_", "sr_", "natm")


def _blocks(source: Source, name: str) -> list[dict[str, np.ndarray]]:
    """The columns beneath each header of a file. A row that was cut short is left out."""
    blocks: list[tuple[list[str], list[int], list[list[str]]]] = []
    for line in source.text(name).splitlines():
        words = line.split()
        if words and words[0] == "Iter":
            labels = list(map(label_of, words))
            blocks.append((labels, [place for place, label in enumerate(labels) if label.startswith(_WANTED)], []))
        elif blocks and len(words) >= len(blocks[-1][0]):
            blocks[-1][2].append([words[place] for place in blocks[-1][1]])
    return [
        dict(zip((labels[place] for place in places), as_numbers(rows).T, strict=True))
        for labels, places, rows in blocks
        if rows
    ]


def _chain_in(source: Source, name: str) -> dict[str, np.ndarray] | None:
    """The last run of rows whose iterations rise from above 0."""
    for block in reversed(_blocks(source, name) if name in source.files else []):
        rows = np.flatnonzero(block["iter"] > 0)
        restarts = np.flatnonzero(np.diff(block["iter"][rows]) <= 0)
        rows = rows[restarts[-1] + 1 :] if len(restarts) else rows
        if len(rows) >= _FEWEST_DRAWS:
            return {label: values[rows] for label, values in block.items()}
    return None


def _flaw(chain: dict[str, np.ndarray] | None, record: Record) -> str | None:
    """Why these derived quantities are not a posterior of this assessment."""
    if chain is None:
        return f"it is not a chain: it has no run of {_FEWEST_DRAWS} rows with rising numbers above 0 under Iter"
    last = record.layout.years[record.layout.past_years - 1]
    for label in ("ssb_virgin", f"ssb_{last}"):
        if label not in chain or not (chain[label] > 0).all():
            return f"it lacks a value above 0 of {label.upper()} in each draw"
    if not np.ptp(chain[f"ssb_{last}"]):
        return "it is not a chain: its rows are all the same"
    if not 1 / 3 < np.median(chain["ssb_virgin"]) / record.virgin_ssb < 3:
        return "its virgin spawning biomass is so far from the report's that it must be of another model"
    return None


def read_chain(source: Source, record: Record) -> dict[str, np.ndarray] | None:
    """The draws of each label. Files that are no chain are named, and set aside."""
    if DERIVED not in source.files:
        if PARAMETERS in source.files:
            note(source.where(PARAMETERS), f"it is not used, because {DERIVED} is not beside it.")
        return None
    chain = _chain_in(source, DERIVED)
    if chain is None or _flaw(chain, record):
        note(source.where(DERIVED), f"{_flaw(chain, record)}. It and {PARAMETERS} are not used.")
        source.used.remove(DERIVED)
        return None
    parameters = _chain_in(source, PARAMETERS)
    if parameters is not None and np.array_equal(parameters["iter"], chain["iter"]):
        chain |= parameters
    else:
        note(
            source.where(DERIVED), f"{PARAMETERS} does not hold the same draws, so steepness and M keep their best fit."
        )
    every = -(-len(chain["iter"]) // _MOST_DRAWS)
    if every > 1:
        note(source.where(DERIVED), f"one in {every} of its {len(chain['iter']):,} draws is used.")
    return {label: values[::every] for label, values in chain.items() if np.isfinite(values).all()}
