"""Whom the server answers, and what the command refuses."""

import http.client
import re
import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

from sweep.cli import main
from sweep.errors import GridError
from sweep.explore.source import Source, open_source
from sweep.stored import grid_of, open_result

RELEASED = Path(__file__).parents[1] / "result/format_1/enrichment.nc"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
ROUTES = ["", "ws", "static/js/bokeh.min.js"]


@pytest.fixture(scope="module")
def address():
    pytest.importorskip("bokeh")
    from sweep.explore.server import serving

    with pytest.MonkeyPatch.context() as patch, open_result(RELEASED) as ds:
        patch.setenv("BOKEH_RESOURCES", "cdn")
        patch.setattr("sweep.explore.page.Page._redraw", lambda page: None)
        with serving(Source("</title><i>{{7*7}}", ds, grid_of(ds))) as address:
            yield urlsplit(address)


def get(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection(address.netloc, timeout=300)
    try:
        upgrade = UPGRADE if path.endswith("/ws") else {}
        connection.request(method, path, headers=upgrade | headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()
    finally:
        connection.close()


def test_it_listens_on_loopback_alone(address):
    own = psutil.Process().net_connections()
    listening = [c.laddr for c in own if c.status == "LISTEN" and c.laddr.port == address.port]
    assert listening == [("127.0.0.1", address.port)]


@pytest.mark.parametrize("host", ["127.0.0.1:{}", "localhost:9", "[::1]:9"])
def test_the_holder_of_the_address_is_answered_at_either_end_of_a_tunnel(address, host):
    host = host.format(address.port)
    status, headers, page = get(address, address.path, Host=host)
    assert status == 200 and "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert headers["Referrer-Policy"] == "no-referrer" and "Set-Cookie" not in headers
    token = re.search(r'"token":"([^"]+)"', page)[1]
    asked = {"Host": host, "Origin": f"http://{host}", "Sec-WebSocket-Protocol": f"bokeh, {token}"}
    assert get(address, address.path + "ws", **asked)[0] == 101


def test_the_page_needs_no_network_and_its_title_stays_text(address):
    page = get(address, address.path)[2]
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 2 and all(source.startswith(address.path) for source in sources)
    assert [get(address, source)[0] for source in sources] == [200, 200]
    assert "<i>" not in page and "{{7*7}}" in page and "mathjax" not in page


@pytest.mark.parametrize("route", [*ROUTES, "favicon.ico"])
def test_no_route_answers_without_the_secret(address, route):
    secret = address.path.strip("/")
    for prefix in ("/", "//", f"/{secret[:-1]}/", f"/{secret}x/", f"/x/{secret}/", "/%E9/"):
        status, headers, text = get(address, prefix + route)
        assert status == 403 and secret not in text + str(headers)
        assert headers["X-Frame-Options"] == "DENY"


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "site.example"},
        {"Host": "localhost.site.example", "Origin": "http://localhost.site.example"},
        {"Origin": "http://site.example"},
        {"Origin": "null"},
        {"Host": "localhost:9", "Origin": "http://localhost:10"},
    ],
    ids=str,
)
def test_another_site_is_refused_even_with_the_secret(address, route, headers):
    assert get(address, address.path + route, **headers)[0] == 403


@pytest.mark.parametrize("route", ["autoload.js", "metadata", "static/js/../../__init__.py"])
def test_routes_that_the_page_does_not_use_are_closed(address, route):
    assert get(address, address.path + route)[0] == 403


def test_a_port_in_use_is_named(capsys):
    pytest.importorskip("bokeh")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["explore", str(RELEASED), "--port", str(port)]) == 1
    assert f"--port {port}: Address already in use" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda ds: ds.isel(h=0), "other values of h"),
        (lambda ds: ds.isel(K=[3, 2, 1, 0]), "other values of K"),
        (lambda ds: ds.drop_vars(ds.data_vars), "no variable to map"),
    ],
)
def test_a_file_that_is_not_as_the_run_wrote_it_is_refused(monkeypatch, change, words):
    with open_result(RELEASED) as ds:
        monkeypatch.setattr("sweep.explore.source.open_result", lambda _: change(ds))
        with pytest.raises(GridError, match=words):
            open_source(RELEASED, None)


def test_without_bokeh_the_command_says_what_to_install(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    assert main(["explore", str(RELEASED)]) == 2
    assert "pip install bokeh" in capsys.readouterr().err
