"""`python -m phmc` is the `phmc` command."""

import sys

from phmc.cli import main

if __name__ == "__main__":
    sys.exit(main())
