"""A check on real catches against the model's own, which shows up a wrong unit or the wrong stock."""

import numpy as np

from shoal.core.errors import note, spans
from shoal.experiments.assessor import knowledge
from shoal.models.operating_model import OperatingModel

#: Set well below 100, so that a hundredfold error is still seen when catches have since fallen or risen.
FAR = 30


def _model_catch(model: OperatingModel, years: np.ndarray) -> tuple[float, float, str]:
    """The model's usual and largest yearly catch, and what they are. Years that the data share are compared."""
    if model.history.catch is None:
        msy = float(knowledge.assumed_levels(model, knowledge.typical(model)).msy)
        return msy, msy, "MSY"
    by_year = np.asarray(model.history.catch).sum(axis=1)
    shared = by_year[np.isin(model.years, years) & (by_year > 0)]
    usual = shared if len(shared) >= 3 else by_year[by_year > 0]
    return float(np.median(usual)) if len(usual) else 0.0, float(by_year.max()), "catch"


def flag_scale(where: object, model: OperatingModel, years: np.ndarray, catch: np.ndarray) -> None:
    """Say so if the catches as a whole, or those of some years, are out of all proportion to the model's."""
    usual, largest, what = _model_catch(model, years)
    if not (usual > 0 and (catch > 0).any()):
        return
    shared = catch[np.isin(years, model.years) & (catch > 0)]
    typical = float(np.median(shared if what == "catch" and len(shared) >= 3 else catch[catch > 0]))
    unit = model.spec.units.catch
    advice = "Check the unit, and state it in the header or with --unit catch=UNIT."
    large = years[catch > FAR * largest]
    if typical > FAR * usual or typical < usual / FAR:
        ratio = f"{typical / usual:,.0f} times" if typical > usual else f"1/{usual / typical:,.0f} of"
        size = f"the usual catch, {typical:.6g} {unit}, is {ratio} the model's own {what} ({usual:.6g} {unit})."
        note(where, f"WARNING: {size} {advice}")
    elif len(large):
        note(where, f"WARNING: the catch of {spans(large)} is over {FAR} times the model's largest. {advice}")
    elif len(catch) > 1 and 0 < catch[-1] < min(catch[-2], usual) / (3 * FAR):
        note(where, f"WARNING: the catch of {years[-1]} is about a hundredth of the year before's, or less. {advice}")
