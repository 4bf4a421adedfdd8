"""``python -m b3_dolfinx``."""

import sys

from b3_dolfinx.cli.main import main

sys.exit(main())
