"""The report of standard errors that SAM and WHAM both have from TMB's sdreport()."""

from collections.abc import Sequence

import numpy as np

from shoal.core.errors import note
from shoal.importers.r_files.objects import Part


def reported(report: Part, name: str, length: int) -> np.ndarray:
    """The positions of one quantity among the report's values, where its name is repeated."""
    values = report["value"]
    positions = np.flatnonzero([own == name for own in values.names()[: len(values.vector())]])
    if len(positions) != length:
        raise values.fault(f'it must have {length} values of "{name}", and it has {len(positions)}.')
    return positions


def covariance_of(matrix: Part, positions: np.ndarray) -> np.ndarray:
    """Some rows and columns of a covariance. The position -1 stands for a value that has no error."""
    size, stored = matrix.shape[0], matrix.content.numbers
    if stored is None or matrix.shape != (size, size) or len(stored) != size**2 or positions.max() >= size:
        raise matrix.fault("it must be a square matrix with a row for each estimate.")
    # The whole may take hundreds of MB, so only the part that is wanted is copied.
    chosen = stored.reshape(size, size)[np.ix_(positions, positions)].astype(float)
    return np.where(np.outer(positions >= 0, positions >= 0), chosen, 0)


def fixed_covariance(report: Part, names: Sequence[str], count: int) -> np.ndarray | None:
    """That of the fixed parameters of these names, if the report has it and there are `count` of them."""
    parameters, matrix = report.get("par.fixed"), report.get("cov.fixed")
    if parameters is None or matrix is None:
        return None
    positions = np.flatnonzero([own in names for own in parameters.names()])
    return covariance_of(matrix, positions) if len(positions) == count else None


def note_convergence(fit: Part) -> None:
    """Say so if the fit's own record shows that it failed."""
    optimum, report = fit.get("opt"), fit.get("sdrep")
    if optimum is not None and optimum.first("convergence", 0) != 0:
        note(fit.path, "the fit's optimiser reported that it had not converged. Check the assessment.")
    if report is not None and report.first("pdHess", 1) == 0:
        note(fit.path, "the fit's Hessian is not positive definite, so its standard errors cannot be trusted.")
