"""Where the `overyear` command starts."""

import gc
import sys


def main() -> None:
    """Run the command line. Ctrl-C ends it quietly, even while it is still being imported."""
    try:
        from overyear_service import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # or the exit would spend a fifth of a second collecting NumPy and its kin


if __name__ == "__main__":
    main()
