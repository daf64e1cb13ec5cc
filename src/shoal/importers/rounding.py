"""Numbers cut to a length that a person can read in a model's files."""

from typing import Any

import numpy as np

FIGURES = 8


def to_figures(values: Any) -> np.ndarray:
    """A number or a table, to that many significant figures."""
    array = np.asarray(values, float)
    return np.reshape([float(f"{value:.{FIGURES}g}") for value in array.ravel().tolist()], array.shape)
