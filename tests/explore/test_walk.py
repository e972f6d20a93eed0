"""The command and its page in a real browser, from the first line to Ctrl-C."""

import os
import re
import signal
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import sweep
from tests.explore.browser import PATIENCE, chromium, require_chromium
from tests.explore.pair import GRID, LABELS, resting_prey

ROOT = Path(__file__).parents[2]
NEAR = "localhost:45678"  # A tunnel's end, which the browser itself leads to the server.


@pytest.fixture
def command(tmp_path):
    """The running command, whose browser only notes its arguments in `opened`."""
    pytest.importorskip("bokeh")
    require_chromium()
    sweep.run(GRID, tmp_path / "pair.nc", workers=1).close()
    noter = tmp_path / "browser"
    noter.write_text(f'#!/bin/sh\ncd "{tmp_path}"; echo "$@" >noting; mv noting opened\n')
    noter.chmod(0o700)
    with subprocess.Popen(
        [sys.executable, "-m", "sweep", "explore", tmp_path / "pair.nc", "--workers", "1"],
        cwd=ROOT,
        env=os.environ | {"BROWSER": str(noter)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        yield process
        process.kill()


def test_a_walk_through_the_page(command, tmp_path):
    address = urlsplit(next(line.strip() for line in command.stdout if "http://" in line))
    with chromium((NEAR, address.netloc)) as page:
        page.until((tmp_path / "opened").exists)
        door = (tmp_path / "opened").read_text().strip()
        file = Path(urlsplit(door).path)
        assert address.path.strip("/") not in door and address.geturl() in file.read_text()
        assert not (file.stat().st_mode | file.parent.stat().st_mode) & 0o077

        page.driver.get(f"http://{NEAR}{address.path}")
        assert "e = 0.6" in page.wait_for("caption", "<i>pair</i>: regimes")
        assert f"{LABELS['prey']} only" in page.wait_for("map-keys", "Hopf")
        page.wait_for("report", "Verdict: coexistence, equilibrium")  # The middle cell.

        page.mouse((0.96, 0.5))
        page.wait_for("readout", "e = 0.6, K = 10, m = 0.25: coexistence, cycle")
        page.mouse((0.96, 0.5), press=True)
        report = page.wait_for("report", "Verdict: coexistence, cycle")
        assert re.search(rf"{resting_prey(0.6, 0.25):.7g} .* unstable focus", report)
        page.wait_for("series-keys", LABELS["predator"])
        page.wait_for("portrait-keys", "out of a saddle")

        page.mouse((0.55, 0.3), (0.6, 0.4), (0.8, 0.7), press=True)
        page.wait_for("status", "not saved")
        values = tomllib.loads(page.text("grid-file"))["parameters"]
        ends = [values[name][end] for name in "Km" for end in ("start", "stop")]
        assert ends == pytest.approx([10**0.11, 10**0.66, 0.205, 0.295], rel=0.03)
        assert (values["K"]["num"], values["m"]["num"], values["e"]) == (20, 20, 0.6)
        page.until(lambda: " only" not in page.text("map-keys"))
        page.find("back", "button").send_keys(" ")
        page.wait_for("map-keys", " only")

        page.find("e", ".noUi-handle").send_keys("\ue014")  # The arrow to the right.
        page.wait_for("caption", "e = 1,")
        page.wait_for("report", "e = 1,")
        page.choose("y", "e")
        page.wait_for("caption", "m = 0.25")
        page.choose("show", "state_max")
        page.wait_for("caption", "maximum")
        page.choose("species", f"{LABELS['predator']} (predator)")
        page.wait_for("caption", LABELS["predator"])
        assert page.count("i, img:not([src^='data:']), mjx-container") == 0
        assert [
            entry for entry in page.driver.get_log("browser") if entry["level"] == "SEVERE"
        ] == []

        command.send_signal(signal.SIGINT)
        assert command.communicate(timeout=PATIENCE)[1] == ""
    assert command.returncode == 130 and not file.exists()
