"""`python -m powerprior`."""

import sys

from powerprior.cli import main

if __name__ == "__main__":
    sys.exit(main())
