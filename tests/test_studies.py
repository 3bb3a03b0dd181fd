import subprocess
import sys
from pathlib import Path

import matplotlib.image


def test_the_papers_figures_in_quick_mode(tmp_path):
    script = Path(__file__).parents[1] / "studies/paper.py"
    subprocess.run([sys.executable, script, "--quick", tmp_path], check=True)
    for number in (2, 3, 4, 5):
        assert matplotlib.image.imread(tmp_path / f"figure-{number}.png").std() > 0.05
