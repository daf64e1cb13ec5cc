"""The live page, and what its server refuses."""

import io
import json
import re
import socket
import subprocess
import sys
import urllib.request
import zipfile

import pytest
from starlette.testclient import TestClient

import shoal
from shoal.api.live import _address, _host_headers
from shoal.backend.compiler import COMPILER
from shoal.backend.devices import find_devices
from shoal.report.live.server import Workshop, application
from shoal.report.live.what_if import WhatIf
from tests.experiments.test_levers import FISHERY
from tests.helpers import SCHAEFER, experiment, fixed, write


def announcement(server):
    """The line with the address. Notes may come before it, and so does a blank line in some versions of rich."""
    return next(line for line in server.stderr if line.startswith("Open "))


@pytest.fixture
def client():
    content = experiment(SCHAEFER, {"kind": "assessment", "estimator": "production", "harvest_rate": 0.1}, fixed(50))
    return TestClient(application(Workshop(WhatIf(shoal.load_experiment(content), find_devices())), {"testserver"}))


def test_moving_a_setting_compiles_nothing(client):
    before = COMPILER.count
    catches = [
        client.post("/run", json={"settings": settings}).json()["means"]["mean_catch"]
        for settings in ({}, {"catch": 70}, {"catch": 0.5, "unreported_share": 0.2})
    ]
    assert catches == pytest.approx([50, 70, 0.5], rel=5e-3) and COMPILER.count == before


@pytest.mark.slow
def test_a_fleet_s_own_limits_can_be_moved():
    rule = fixed(100, closed_areas=["north"], fleets={"sport": {"catch": 20, "bag_limit": 5}, "prawn": {"effort": 0}})
    what_if = WhatIf(shoal.load_experiment(experiment(FISHERY, rule, years=4)), find_devices())
    client = TestClient(application(Workshop(what_if), {"testserver"}))
    before = COMPILER.count
    moved = client.post("/run", json={"settings": {"fleets.sport.catch": 5, "fleets.sport.bag_limit": 2}}).json()
    assert moved["means"]["mean_catch"] == pytest.approx(105, rel=1e-3) and COMPILER.count == before
    assert client.post("/run", json={"settings": {"fleets.sport.catch": 61}}).status_code == 400


def test_a_model_in_memory_is_saved_with_its_experiment():
    content = experiment(SCHAEFER, fixed(50)) | {"operating_model": SCHAEFER}
    client = TestClient(application(Workshop(WhatIf(shoal.load_experiment(content), find_devices())), {"testserver"}))
    zipfile.ZipFile(io.BytesIO(client.post("/save", json={"settings": {"catch": 70}}).content)).extractall("unpacked")
    assert shoal.check("unpacked/experiment.toml")["rules"][-1]["settings"]["catch"] == 70


def test_only_bounded_numbers_from_its_own_page_are_taken(client):
    wrong = [
        {"catch": 1e9},
        {"catch": -1},
        {"catch": "50"},
        {"catch": True},
        {"catch": [1]},
        {"file": "rule.py"},
        {"operating_model": 1},
        [],
    ]
    for body in [
        *({"settings": settings} for settings in wrong),
        {"rule": 7},
        {"rule": "x"},
        {"rule": [0]},
        {"path": "x"},
        [1],
    ]:
        assert client.post("/run", json=body).status_code == 400, body
    for content in (b'{"settings": {"catch": NaN}}', b"{", b" " * 100_000 + b"{}"):
        assert client.post("/run", content=content, headers={"content-type": "application/json"}).status_code == 400
    assert client.post("/run", content=b"{}", headers={"content-type": "text/plain"}).status_code == 400
    assert client.post("/save", json={"pinned": [{}] * 99}).status_code == 400
    for headers in ({"origin": "http://elsewhere.invalid"}, {"origin": "null"}, {"host": "elsewhere.invalid"}):
        assert (
            client.post("/run", json={}, headers=headers).status_code
            == client.get("/", headers=headers).status_code
            == 403
        )


@pytest.mark.parametrize("route", ["/run", "/save"])
def test_what_json_can_spell_but_python_cannot_use_is_refused(client, route):
    for settings in ({"\ud800": 1}, {"\udc80": 1}, {"catch": "\ud800"}, {"catch": 10**400}):
        content = json.dumps({"settings": settings})
        answer = client.post(route, content=content, headers={"content-type": "application/json"})
        assert answer.status_code == 400 and answer.json()["error"]


def test_a_host_is_the_same_in_upper_case(client):
    assert client.get("/", headers={"host": "TestServer", "origin": "http://TESTSERVER"}).status_code == 200


@pytest.mark.parametrize(
    ("host", "port", "header"),
    [
        ("LOCALHOST", 8765, "localhost:8765"),
        ("0:0:0:0:0:0:0:1", 8765, "[::1]:8765"),
        ("::1", 8765, "localhost:8765"),
        ("127.0.0.1", 80, "127.0.0.1"),
        ("127.0.0.1", 80, "127.0.0.1:80"),
    ],
)
def test_the_page_is_served_under_the_name_that_a_browser_sends(host, port, header):
    assert header in _host_headers(host, _address(host)[1], port)


@pytest.mark.parametrize("host", ["", "0.0.0.0", "::", "0:0::0", "::ffff:0.0.0.0"])
def test_no_spelling_of_every_address_is_taken(host):
    with pytest.raises(shoal.InputError, match="--host"):
        _address(host)


def test_the_page_is_served_on_ipv6(refusal):
    study = write("study.toml", experiment(SCHAEFER, fixed(50)))
    assert "--port" in refusal("serve", study, "--port", 70_000)
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6")
    command = [sys.executable, "-m", "shoal", "serve", study, "--host", "::1", "--port", "0", "--draws", "200"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\[::1\]:\d+/", announcement(server))[0]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(address, timeout=60) as answer:
                assert answer.status == 200
        finally:
            server.kill()


def test_a_workshops_choices_rerun_the_loop_and_are_saved(page):
    rule = {"kind": "assessment", "harvest_rate": 0.3, "preliminary": {"quantile": 0.125}, "name": "</script>"}
    study = write(
        "study.toml",
        experiment("torres-strait-lobster", rule, objective=[{"metric": "p_below_limit", "at_most": 0.1}])
        | {"rule": [rule | {"size_limit": 90, "closed_months": [10, 11]}]},
    )
    server = subprocess.Popen(
        [sys.executable, "-m", "shoal", "serve", study, "--port", "0", "--draws", "200"],
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        line = announcement(server)
        address = re.search(r"http://127\.0\.0\.1:\d+/", line)[0]
        page.goto(address)

        def catch(row="live"):
            page.wait_for_function("!busy && live.asked === JSON.stringify(settings)")
            return float(page.get_attribute(f"td[data-row='{row}'][data-metric=mean_catch]", "data-value"))

        seen = [catch()]
        assert seen[0] == catch(0)
        page.click("#pin")
        for control, setting in (
            ("harvest_rate", "0.5"),
            ("size_limit", "100"),
            ("preliminary.quantile", "0.7"),
            ("recruitment_multiplier", "0.7"),
        ):
            page.fill(f"[id='{control}']", setting)
            seen.append(catch())
        page.check("#closed_3")
        seen.append(catch())
        assert len(set(seen)) == 6 and seen[1] > seen[0] > catch(1) and seen[2] < seen[1]
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as("elsewhere/workshop.toml")
        assert shoal.run("elsewhere/workshop.toml").values("mean_catch")[0] == pytest.approx(
            [catch(0), catch(1), seen[-1]], rel=1e-6
        )
        assert all(url.startswith((address, "blob:")) for url in page.requests)
    finally:
        server.kill()
        server.communicate()


@pytest.mark.slow
def test_the_live_page_draws_the_stock_on_the_scale_of_its_limit(page):
    content = experiment(SCHAEFER, fixed(50), limit={"bmsy": 0.5}, target=0.6)
    workshop = Workshop(WhatIf(shoal.load_experiment(content), find_devices()))
    page.route("http://localhost/", lambda route: route.fulfill(body=workshop.page(), content_type="text/html"))
    page.route("**/run", lambda route: route.fulfill(json=workshop.outcome(route.request.post_data_json)))
    page.goto("http://localhost/")
    page.wait_for_selector("#live-depletion.js-plotly-plot")
    layout = page.evaluate("byId('live-depletion').layout")
    assert [line["y0"] for line in layout["shapes"]] == pytest.approx([0.5, 1.2])
    assert layout["yaxis"]["title"]["text"] == "Stock, B/BMSY"
