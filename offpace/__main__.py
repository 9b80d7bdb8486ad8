"""Lets `python -m offpace` stand for the command, where its folder is not on the path."""

from offpace.cli.app import main

if __name__ == "__main__":
    main()
