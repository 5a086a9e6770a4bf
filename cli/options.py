"""Options that several commands share, so that they are spelled and explained once."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from typer import Argument, Option

from gpuhk import GpuhkError
from gpuhk.formats.io.atomic import check_outputs
from gpuhk.formats.options import ReadOptions
from gpuhk.runtime import choices
from gpuhk_cli.help import COMPUTING, OUTPUT, PATHS, RANDOM, READING

random_option = functools.partial(Option, rich_help_panel=RANDOM)
_reading_option = functools.partial(Option, rich_help_panel=READING)
_path_option = functools.partial(Option, rich_help_panel=PATHS)
computing = functools.partial(Option, rich_help_panel=COMPUTING)
output = functools.partial(Option, rich_help_panel=OUTPUT)

File = Annotated[
    Path, Argument(metavar="FILE", help="Read the instance from this file; - is standard input.")
]

TourAs = Annotated[
    Literal["cities", "positions"] | None,
    Option(help="Read a tour as its cities in turn, or as each city's position in it."),
]

Json = Annotated[bool, output("--json", help="Print one JSON object per line, and nothing else.")]
Out = Annotated[Path | None, output(help="Write the rows to a .csv, .jsonl or .parquet file.")]
Plot = Annotated[Path | None, output(help="Draw the result to a .png, .svg or .pdf file.")]
Certificate = Annotated[Path | None, output(help="Save a proof that `gpuhk verify` can check.")]
PiFile = Annotated[Path | None, output(help="Save the penalties as a PI_FILE for LKH.")]

Backend = Annotated[
    choices.BackendName, computing(help="Run the ascent here. auto takes a GPU if one works.")
]
Effort = Annotated[
    choices.EffortName, computing(help="More effort brings the ascent closer to the exact bound.")
]
Threads = Annotated[
    int | None, computing(min=1, metavar="N", help="Use N CPU threads.  [default: all cores]")
]
Device = Annotated[
    str | None, computing(metavar="LIST", help="Use these GPUs, such as 0 or 0,1 or all.")
]
Recheck = Annotated[
    choices.Recheck, computing(help="Prove a sample of a GPU's results again on the CPU, or all.")
]
TimeLimit = Annotated[
    float | None,
    computing(min=0, metavar="SECONDS", help="Stop after this time with the best result so far."),
]
Engine = Annotated[
    choices.EngineName,
    computing(
        help="Solve the LP by this. auto takes cvxpy for one small instance, or the fastest."
    ),
]
Solver = Annotated[
    str | None, computing(metavar="NAME", help="Let cvxpy use this solver.  [default: HIGHS]")
]

FamilyName = Literal["uniform", "clustered", "matrix", "asymmetric", "shortest-paths"]
Family = Annotated[FamilyName, random_option("--random", help="Draw instances of this family.")]
Size = Annotated[
    int, random_option("-n", "--cities", min=1, metavar="N", help="Give each instance N cities.")
]
Dim = Annotated[int, random_option(min=1, metavar="D", help="Draw points in D dimensions.")]
Norm = Annotated[
    Literal["euclidean", "manhattan", "chebyshev"],
    random_option(help="Measure the distances between the points by this norm."),
]
Seed = Annotated[int, random_option(min=0, metavar="N", help="Draw the instances from this seed.")]
_TORUS = "Join the opposite sides of the unit cube, in which the points lie."
Torus = Annotated[bool, random_option("--torus", help=_TORUS)]


def _reading(
    metric: Annotated[
        str | None,
        _reading_option(
            metavar="NAME",
            help="Take costs by this metric: euclidean, manhattan, chebyshev, haversine, a TSPLIB "
            "type such as EUC_2D, or explicit for a matrix.",
        ),
    ] = None,
    torus: Annotated[bool, _reading_option("--torus", help=_TORUS)] = False,
    no_round: Annotated[
        bool, _reading_option("--no-round", help="Skip TSPLIB's rounding of distances.")
    ] = False,
    layout: Annotated[
        choices.Layout | None,
        _reading_option(
            "--as",
            metavar="KIND",
            help="Read a table as points, matrix, lines or pairs, or a graph as roads.",
        ),
    ] = None,
    stops: Annotated[
        Path | None,
        _reading_option(
            metavar="FILE",
            help="Visit the junctions of the roads that this file lists.  [default: all]",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        _reading_option(
            metavar="LIST",
            help="Take coordinates or pairs from these columns, given by name or by number from 1.",
        ),
    ] = None,
    decimal: Annotated[
        str | None,
        _reading_option(metavar="MARK", help="Read tables with this decimal mark, '.' or ','."),
    ] = None,
    key: Annotated[
        str | None,
        _reading_option(metavar="NAME", help="Read this array, sheet or part of a file."),
    ] = None,
    symmetric: Annotated[
        bool | None,
        _reading_option(
            "--symmetric/--asymmetric",
            show_default=False,
            help="Require matrices to be symmetric, or take their costs as they stand.",
        ),
    ] = None,
    forbid_zeros: Annotated[
        bool | None,
        _reading_option(
            "--forbid-zeros/--keep-zeros",
            show_default=False,
            help="Take a cost of zero to mean no edge, or keep it without a warning.",
        ),
    ] = None,
    path: Annotated[
        bool, _path_option("--path", help="Ask for an open path, which does not return.")
    ] = False,
    start: Annotated[
        str | None,
        _path_option(metavar="CITY", help="Start the path at the city with this id or name."),
    ] = None,
    end: Annotated[
        str | None,
        _path_option(metavar="CITY", help="End the path at the city with this id or name."),
    ] = None,
) -> ReadOptions:
    """Make a ReadOptions. The parameters are the options that `reads_instances` adds."""
    options = ReadOptions(
        metric, torus, not no_round, layout, columns, decimal, key, symmetric, stops, forbid_zeros
    )
    return replace(options, path=path, start=start, end=end)


def reads_instances(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, a ReadOptions, by the options that make one."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = inspect.signature(_reading).parameters
    outputs = [parameter.name for parameter in own if _is_an_output(parameter)]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        _protect(arguments["stops"], [arguments[name] for name in outputs])
        command(_reading(**{name: arguments.pop(name) for name in shared}), **arguments)

    parameters = [*own, *shared.values()]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _is_an_output(parameter: inspect.Parameter) -> bool:
    marks = get_args(parameter.annotation)[1:]
    return any(getattr(mark, "rich_help_panel", None) == OUTPUT for mark in marks)


def _protect(stops: Path | None, outputs: list[Any]) -> None:
    """Refuse an output that would replace the file of stops, which no command knows of itself."""
    if stops:
        values = (x for value in outputs for x in (value if isinstance(value, list) else [value]))
        check_outputs([value for value in values if isinstance(value, Path)], [stops])


def number_list(option: str, text: str) -> list[int]:
    """Parse an option's value as integers with commas between them."""
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() for word in words):
        raise GpuhkError(f"{option} takes whole numbers with commas between them, not {text!r}")
    return [int(word) for word in words]
