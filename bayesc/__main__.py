"""``python -m bayesc``."""

import sys

from bayesc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
