"""Help pages whose options stand in groups."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

# An option joins a group by `rich_help_panel`. Those without one are the command's own.
RANDOM = "Random instances"
READING = "Reading instances"
PATHS = "Open paths"
COMPUTING = "Computing"
OUTPUT = "Output"
_ORDER = ("Arguments", "Options", RANDOM, COMPUTING, OUTPUT, PATHS, READING)


class GroupedCommand(TyperCommand):
    """A command that lists its options in groups, as plain text.

    Typer groups options only when it draws with rich, which would slow `--help` down.
    """

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                own = "Arguments" if parameter.param_type_name == "argument" else "Options"
                panel = getattr(parameter, "rich_help_panel", None)
                groups[panel if panel in _ORDER else own].append(record)
        for title in sorted(groups, key=_ORDER.index):
            with formatter.section(title):
                formatter.write_dl(groups[title])
