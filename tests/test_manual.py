import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import fmmgas as fg
from fmmgas.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MOST_WORDS = 16_000
EXAMPLE = re.compile(r"```python\n((?s:.*?))```|^    fmmgas (.*)", re.M)


def page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page",
    # The gallery has tests of its own.
    [page for page in PAGES if EXAMPLE.search(page.read_text()) and page.stem != "gallery"],
    ids=page_name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("gas.csv", fg.Gas.random(50, seed=1).positions, delimiter=",")
    names = {}
    for code, line in EXAMPLE.findall(page.read_text()):
        if code:
            exec(code, names)
        elif "--scheduler" not in line:
            # Large runs are only planned, and sweeps are cut short.
            line = re.sub(r"--configs \d+", "--configs 2", line) + " --dry-run" * ("1e6" in line)
            assert main(shlex.split(line)) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub("[?',]", "", title.lower()).replace(" ", "-") for title in titles
            ], anchor


def test_the_part_for_users_is_short():
    """Words are counted as `wc -w` counts them, in the README and every page but the findings."""
    pages = [page for page in PAGES if page.parent.name != "findings"]
    assert sum(len(page.read_text().split()) for page in pages) <= MOST_WORDS


def test_each_finding_has_a_figure_its_limits_and_a_place_in_the_index():
    index = ROOT / "docs/findings/index.md"
    for page in set(index.parent.glob("*.md")) - {index}:
        assert "](../figures/" in page.read_text(), page.name
        assert "\n## Limits\n" in page.read_text(), page.name
        assert f"]({page.name})" in index.read_text(), page.name
