"""Run the command as ``python -m partreat_py``."""

import sys

from partreat_py._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
