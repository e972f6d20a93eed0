"""The tutorial, step by step, and the links between the pages."""

import re
import shlex
from pathlib import Path

import pytest

from sweep.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_tutorial(tmp_path, monkeypatch):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", text):
        if language == "toml":
            Path("lynx.toml").write_text(block, "utf-8")
        elif language == "sh":
            assert main(shlex.split(block)[1:]) == 0
        else:
            exec(block, names)
    assert names["hopf"] == pytest.approx((1 + 2 * 5 / 7) / 0.9, rel=1e-8)
    assert f"{names['hopf']:.6f}" in text
    for name in re.findall(r"(?m)^\| `(lynx\S+)` \|", text):
        assert Path("results", name).is_file()
    assert Path("period.pdf").is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
