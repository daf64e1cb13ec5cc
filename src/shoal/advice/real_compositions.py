"""Adding real age and length compositions to a user's catch and indices."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError, nearest, note
from shoal.models.data_files import reading_of
from shoal.models.real_compositions import read_composition
from shoal.models.real_data import RealData
from shoal.tables.reading import Reading

#: Samples are looked for until this many years after the last catch.
_YEARS_AFTER = 10


def with_compositions(
    data: RealData, files: Mapping[str, str | Path], reading: Reading | None, wanted: Collection[str] | None = None
) -> RealData:
    """The data with each composition of the model that is `wanted`, by default all.

    One that is not among `files` is read from the model's own file, if it has one, for all the years that this holds.
    """
    model = data.model
    sources = {source.name: source for source in model.stock.sources if source.is_composition}
    for name in files:
        if name not in sources:
            hint = nearest(name, sources) if sources else "Add it to the model as an [[index]]."
            raise InputError("--composition", f'"{model.name}" has no composition "{name}". {hint}')
        if wanted is not None and name not in wanted:
            note(files[name], f'it is not used, because the rule does not read "{name}".')
    own_files = {index.name: index.file for index in model.spec.index}
    years = np.arange(data.first, data.last_catch + _YEARS_AFTER + 1)
    series, sizes = dict(data.series), {}
    for name, source in sources.items():
        own = own_files[name]
        if wanted is not None and name not in wanted:
            continue
        if name in files:
            options = dataclasses.replace(reading or Reading(), columns={})
            real = read_composition(files[name], model.spec, source, years, options)
        elif own is not None:
            path = model.inputs.paths[own]
            note(data.path, f'"{name}" is read from the model\'s "{path.name}". Give another with --composition.')
            real = read_composition(
                path, model.spec, source, years, reading_of(model.spec, own), model.inputs.cells(own)
            )
        else:
            continue
        series[name] = real.shares
        if np.isfinite(real.sample_sizes).any():
            sizes[name] = real.sample_sizes
    return dataclasses.replace(data, series=series, sample_sizes=sizes)
