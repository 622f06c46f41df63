"""`python -m whfast`, the same as the `whfast` command."""

import sys

from whfast.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
