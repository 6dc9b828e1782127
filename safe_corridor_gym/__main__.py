"""`python -m safe_corridor_gym` is the `safe-corridor` command."""

import sys

from safe_corridor_gym.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
