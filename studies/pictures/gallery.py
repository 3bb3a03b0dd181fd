"""Runs the examples of docs/gallery.md, and keeps their figures.

python -m studies.pictures.gallery [NAME ...]
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[2] / "docs"
_EXAMPLE = re.compile(r"```python\n(.*?)```.*?figures/gallery-(.*?)\.png", re.S)


def examples() -> dict[str, str]:
    """Their code, by the name of their figure."""
    return {name: code for code, name in _EXAMPLE.findall((DOCS / "gallery.md").read_text())}


def run(name: str, picture: Path) -> dict:
    """In the working folder. Returns the example's variables."""
    plt.switch_backend("agg")
    plt.figure(figsize=(6, 4), layout="constrained")
    exec(examples()[name], variables := {"__name__": "__main__"})
    plt.savefig(picture, dpi=90)
    plt.close("all")
    return variables


if __name__ == "__main__":
    for name in sys.argv[1:] or examples():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            run(name, DOCS / f"figures/gallery-{name}.png")
