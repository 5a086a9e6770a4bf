"""The `gpuhk` command: a thin module for each subcommand.

Commands import the library inside their bodies, so that `--help` starts at once.
"""
