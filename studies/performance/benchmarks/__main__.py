"""Measure speed, memory and reach, and draw them.

    python -m studies.performance.benchmarks [SECTION ...]

All sections take some hours on 2 cores. They need fmm2dpy, whose product is the unit. The
section `treams` needs that package.
"""

import argparse
import json
from pathlib import Path

from studies.common import ROOT
from studies.performance.benchmarks import charts, guides, measures, responses, scatterers, spectra
from studies.processor import processor

SECTIONS = responses.SECTIONS | measures.SECTIONS | scatterers.SECTIONS | spectra.SECTIONS
SECTIONS |= guides.SECTIONS


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    path = Path(__file__).parent / "results/benchmarks.json"
    results = json.loads(path.read_text()) if path.exists() else {}
    for name in names:
        rows = []
        for row in SECTIONS[name]():
            print(name, json.dumps(row), flush=True)
            rows.append(row | {"processor": processor()})
        # Only a whole section is stored, so that a stopped run leaves the old one.
        results[name] = rows
        path.write_text(json.dumps(results, indent=1) + "\n")
    charts.draw_speedups(results, ROOT / "docs/figures/speed.png")
    for name, picture, shape in (("plane", "reach", "disk"), ("plane_3d", "reach-3d", "ball")):
        if name in results:
            charts.draw_plane(results[name], shape, ROOT / f"docs/figures/{picture}.png")


if __name__ == "__main__":
    main()
