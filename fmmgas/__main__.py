"""`python -m fmmgas`"""

import sys

from fmmgas.cli.main import main

sys.exit(main())
