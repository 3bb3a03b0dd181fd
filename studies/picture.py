"""The README's picture:  python studies/picture.py"""

import subprocess
import sys

from common import ROOT

COMMAND = "-m fmmgas solve -n 2e4 -k 2 --seed 1 --overwrite --plot docs/figures/localized.png"

subprocess.run([sys.executable, *COMMAND.split()], cwd=ROOT, check=True)
