"""This module runs the command line for `python -m remanso`."""

from remanso._internal.cli import main

if __name__ == "__main__":
    main()
