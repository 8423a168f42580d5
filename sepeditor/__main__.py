"""`python -m sepeditor`."""

import sys

from sepeditor.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
