"""Storing an operating model."""

from pathlib import Path

from shoal.models.inputs import MODEL_FILE, write_inputs
from shoal.models.loading import ModelSource, inputs_of, load_model
from shoal.models.operating_model import OperatingModel
from shoal.tables.writing import new_folder


def save_model(model: ModelSource, out: str | Path, overwrite: bool = False) -> Path:
    """Write an operating model as a folder that needs nothing outside it, and that loads as the same model.

    Args:
        model: A model, or anything else that `load_model` takes, which is checked first.
        out: The folder for model.toml, the tables, the draws and any Python file.
        overwrite: Whether to replace a model that the folder already holds.

    Returns:
        The path of model.toml.

    Example:
        >>> path = shoal.save_model({"kind": "production", "parameters": {"r": 0.4, "K": 1000}}, "my-stock")
        >>> shoal.load_model(path).name
        'my-stock'
    """
    checked = model if isinstance(model, OperatingModel) else load_model(model)
    inputs = inputs_of(checked)
    with new_folder(Path(out), overwrite, MODEL_FILE) as folder:
        write_inputs(inputs, folder)
    return Path(out) / MODEL_FILE
