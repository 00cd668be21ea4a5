"""`python -m wim` is the `wim` command."""

from wim.cli import main

main()
