"""Each fleet's own past landings, and the shares that follow from them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from shoal.core.errors import InputError, nearest, note, spans
from shoal.fishing.fleets import Fleet
from shoal.models.data_files import by_catch_column, landings_in_steps, open_landings, season_opens
from shoal.models.operating_model import OperatingModel
from shoal.simulation.history import RECENT_YEARS
from shoal.tables import fleet_totals
from shoal.tables.landings import Landings, by_calendar_year, from_first_catches, read_landings
from shoal.tables.table import Table
from shoal.tables.words import key_of
from shoal.tables.years import refuse_gaps


def _by_label(table: Table, fleets: list[str]) -> dict[str, Table]:
    """The rows of each fleet. None are found in a table whose fleet column names none of the model's."""
    if not table.has("fleet"):
        return {}
    labels, known = table.probe("fleet", key_of, object), [key_of(fleet) for fleet in fleets]
    if not set(labels) & set(known):
        return {}
    no_fleets = fleet_totals.not_catches(table.cells("fleet"))
    for label in table.cells("fleet"):
        if key_of(label) not in known and label not in no_fleets and not fleet_totals.is_called_total(label):
            advice = nearest(label, fleets).removesuffix(".")
            table.refuse(labels == key_of(label), "fleet", f"is not one of the model's fleets. {advice}")
    for fleet, key in zip(fleets, known, strict=True):
        if key not in labels:
            raise InputError(table.path, f'it has no row for the fleet "{fleet}". Give it a catch, if only of 0.')
    return {fleet: table.rows(labels == key) for fleet, key in zip(fleets, known, strict=True)}


def _on_the_years(model: OperatingModel, fleet: Fleet, landings: Landings, table: Table) -> np.ndarray:
    """(years, 12). A fleet whose record starts late did not fish before. One that ends early may lack a figure."""
    refuse_gaps(table, model.years[model.years > landings.years[-1]], fleet.name)
    if len(earlier := model.years[model.years < landings.years[0]]):
        table.note(f'the fleet "{fleet.name}" has no catch for {spans(earlier)}, which is taken as 0.')
    return np.vstack([np.zeros((len(earlier), 12)), landings.total[np.isin(landings.years, model.years)]])


def _monthly_by_fleet(model: OperatingModel) -> np.ndarray | None:
    """(years, fleets, 12), by calendar year. None if the landings are not by fleet."""
    spec, stock = model.spec, model.stock
    annual, monthly = open_landings(model.inputs)
    totals = monthly if annual is None else annual
    assert totals is not None
    names = [fleet.name for fleet in stock.fleets]
    own_tables = by_catch_column(spec, totals) or _by_label(totals, names)
    if not own_tables:
        totals.note("the landings are not those of each fleet, so in every year the fleets have their shares of them.")
        return None
    if annual is not None:
        own_tables = from_first_catches(own_tables, spec.units.catch)
    own_months = {} if annual is None or monthly is None else _by_label(monthly, names)
    opens, found = season_opens(model.inputs, annual), []
    for fleet in stock.fleets:
        season = np.array(fleet.season) * stock.usually_open
        own = own_tables[fleet.name]
        by_year, by_month = (None, own) if annual is None else (own, own_months.get(fleet.name))
        landings = read_landings(
            by_year, by_month, spec.units.catch, season if season.any() else np.ones(12), None, opens
        )
        found.append(_on_the_years(model, fleet, landings, totals))
    by_fleet = np.stack(found, axis=1)
    whole = read_landings(annual, monthly, spec.units.catch, np.ones(12), spec.history.pattern_fleet, opens).total
    if annual is not None and monthly is not None and not own_months:
        monthly.note("these months are not those of each fleet, so all fleets are taken to have fished in them alike.")
        pattern = whole / np.maximum(whole.sum(axis=1, keepdims=True), 1e-300)
        by_fleet = by_fleet.sum(axis=2, keepdims=True) * pattern[:, None]
    parts, total = by_fleet.sum(axis=(1, 2)), whole.sum(axis=1)
    if len(differing := model.years[np.abs(parts - total) > 0.01 * total]):
        raise InputError(totals.path, f"the fleets' catches do not add up to the total in {spans(differing)}.")
    return np.stack([by_calendar_year(by_fleet[:, position], opens) for position in range(len(names))], axis=1)


def _recent_shares(model: OperatingModel, fleet_catch: np.ndarray, stated: Collection[str]) -> dict[str, float]:
    """The fleets' shares of the recent catch, unless the model gives their shares itself."""
    names = [f"{fleet.name}.share" for fleet in model.stock.fleets]
    lacking = [name for name in names if name not in stated]
    recent, years = fleet_catch[-RECENT_YEARS:].sum(axis=(0, 2)), spans(model.years[-RECENT_YEARS:])
    if lacking and len(lacking) < len(names):
        what = f'"{lacking[0]}" is not given. Give every fleet a share, or none to take those of the recent catch.'
        raise InputError(model.path, what)
    if not lacking or len(names) == 1 or not recent.any():
        return {}
    shares = dict(zip(names, (recent / recent.sum()).tolist(), strict=True))
    listed = ", ".join(f"{name.removesuffix('.share')} {share:.1%}" for name, share in shares.items())
    note(model.path, f"the fleets' shares are those of the catch of {years}: {listed}.")
    return shares


def with_fleet_landings(model: OperatingModel, stated: Collection[str]) -> OperatingModel:
    """The model with the landings of each fleet, where its files have them and they make a difference.

    `stated` are the parameters that it gives. Fleets that differ in nothing but their shares and seasons have one
    past, unless they name their columns.
    """
    fleets, has_columns = model.stock.fleets, any(fleet.catch_column for fleet in model.spec.fleet)
    differ = len(fleets) > 1 and any(fleet.stands_apart(stated) for fleet in fleets)
    if model.history.catch is None or not (has_columns or differ):
        return model
    monthly = _monthly_by_fleet(model)
    if monthly is None:
        return model
    catch, seasons = landings_in_steps(model.spec, model.stock.steps, monthly.sum(axis=1))
    fleet_catch = np.einsum("yfm,fsm->yfs", monthly, [fleet.overlap(model.stock.steps) for fleet in fleets])
    if any(fleet.by_step for fleet in fleets):
        catch = fleet_catch.sum(axis=1)
    return replace(
        model,
        stock=replace(model.stock, fleets=tuple(replace(fleet, own_landings=True) for fleet in fleets)),
        history=model.history._replace(catch=catch, seasons=seasons, fleet_catch=fleet_catch),
        parameters=model.parameters.with_values(_recent_shares(model, fleet_catch, stated), model.path),
    )
