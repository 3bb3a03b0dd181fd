"""The independent truths of the tests, which import each other from their own folder."""

import sys

from studies.common import ROOT

sys.path.append(str(ROOT / "tests"))

import extended
import guides
import truth
import wide_multipoles
import winding

__all__ = ["extended", "guides", "truth", "wide_multipoles", "winding"]
