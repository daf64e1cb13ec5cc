"""Generalised linear models on factors, by sparse normal equations.

statsmodels holds the design densely, which for a million records and 300 vessels is gigabytes.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, sparse, special

Family = Literal["normal", "gamma", "binomial"]
_MOST_ITERATIONS = 40


class Design(NamedTuple):
    """The first term has a column for each level; the others leave out their first."""

    matrix: sparse.csr_array
    columns: dict[str, slice]


class Glm(NamedTuple):
    """Coefficients, their covariance, and the residuals on the link scale."""

    coefficients: np.ndarray
    covariance: np.ndarray
    residuals: np.ndarray
    converged: bool


def design(terms: Mapping[str, np.ndarray]) -> Design:
    """Whole numbers are the levels of a factor; floats are a covariate."""
    blocks: list[sparse.csr_array] = []
    columns = {}
    first = 0
    for name, values in terms.items():
        if values.dtype.kind == "f":
            block = sparse.csr_array(values[:, None])
        else:
            levels = np.unique(values, return_inverse=True)[1]
            # A row for each record, with a 1 in the column of its level.
            block = sparse.csr_array((np.ones(len(levels)), levels, np.arange(len(levels) + 1)))
            if blocks:
                block = block[:, 1:]
        blocks.append(block)
        columns[name] = slice(first, first + block.shape[1])
        first += block.shape[1]
    return Design(sparse.hstack(blocks, format="csr"), columns)


def _scaled(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """X'WX scaled to a diagonal of ones, so that one tolerance suits every column, and the scale."""
    diagonal = np.maximum(np.diag(gram), 1e-300)
    scale = np.sqrt(np.outer(diagonal, diagonal))
    return gram / scale, scale


def confounded(model: Design) -> list[str]:
    """The terms whose effects the records cannot tell from another's.

    The first term is named only if the differences between its levels cannot be estimated.
    """
    gram = (model.matrix.T @ model.matrix).toarray()
    values, vectors = linalg.eigh(_scaled(gram)[0])
    # Each column is a direction in which the coefficients can move without changing the fit.
    free = vectors[:, values < 1e-10] / np.sqrt(np.diag(gram))[:, None]
    free = free / np.abs(free).max(axis=0, initial=1e-300)
    names = []
    for position, (name, columns) in enumerate(model.columns.items()):
        moves = free[columns]
        if position == 0:
            moves = moves - moves[:1]
        if np.abs(moves).max(initial=0) > 1e-6:
            names.append(name)
    return names


def _first_working_response(response: np.ndarray, family: Family) -> np.ndarray:
    """The response, roughly on the link scale, from which the iterations start."""
    if family == "gamma":
        return np.asarray(np.log(np.maximum(np.abs(response), 1e-300)))
    if family == "binomial":
        return 2 * response - 1
    return response


def fit(model: Design, response: np.ndarray, family: Family) -> Glm:
    """Iteratively reweighted least squares. The gamma has a log link, and the binomial a logit."""
    matrix = model.matrix
    weights = np.ones(len(response))
    working = _first_working_response(response, family)
    last_mean = np.inf
    for iteration in range(_MOST_ITERATIONS):
        if iteration == 0 or family == "binomial":  # the other families' weights stay at 1
            gram, scale = _scaled((matrix.T @ matrix.multiply(weights[:, None])).toarray())
            inverse, rank = linalg.pinvh(gram, atol=1e-11, return_rank=True)
            inverse = inverse / scale
        coefficients = inverse @ (matrix.T @ (weights * working))
        linear = matrix @ coefficients
        if family == "binomial":
            # A level with no zeros would run to infinity, so its chance stops just short of 1.
            linear = np.clip(linear, -15, 15)
            mean = special.expit(linear)
            weights = mean * (1 - mean)
            residuals = (response - mean) / weights
        else:
            mean = linear
            residuals = response - linear if family == "normal" else response * np.exp(-linear) - 1
        converged = family == "normal" or bool(np.max(np.abs(mean - last_mean)) < 1e-7)
        if converged:
            break
        working = linear + residuals
        last_mean = mean
    dispersion = 1.0 if family == "binomial" else residuals @ residuals / max(len(response) - rank, 1)
    return Glm(coefficients, inverse * dispersion, residuals, converged)
