"""``python -m bayesrank.cli``, for where the script is not on the path."""

import sys

from bayesrank.cli import main

sys.exit(main())
