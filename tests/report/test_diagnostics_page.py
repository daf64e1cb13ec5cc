"""A model's diagnostics in the report of a later run."""

from pathlib import Path

import pytest

import shoal
from tests.fitting import production_stock
from tests.helpers import fixed


@pytest.mark.slow
def test_the_report_shows_what_diagnose_found(page):
    shoal.save_model(shoal.load_model(production_stock.model()), "model")
    found = shoal.diagnose("model", progress=False)
    shoal.run({"operating_model": "model", "draws": 200, "years": 12, "rule": [fixed(50)]}, "out", progress=False)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(Path("out/report.html").resolve().as_uri())
    page.evaluate("drawAll()")
    text = page.inner_text(".diagnostics")
    assert f"cpue: MASE {found['hindcast']['series'][0]['mase']:.2f}" in text and "Not done: the model's values" in text
    # Two series have residuals and hindcasts. There are two retrospectives and a profile.
    assert page.locator(".diagnostics .js-plotly-plot").count() == 7
    assert page.evaluate("document.documentElement.scrollWidth") == 390
