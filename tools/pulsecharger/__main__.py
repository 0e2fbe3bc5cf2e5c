"""`python -m pulsecharger`."""

import sys

from pulsecharger.cli import main

sys.exit(main())
