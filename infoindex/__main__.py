"""`python -m infoindex` is the `infoindex` command."""

import sys

from infoindex.cli import main

if __name__ == "__main__":
    sys.exit(main())
