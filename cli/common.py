"""Steps that several commands take."""

import math
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpuhk import GpuhkError
from gpuhk.formats.io.atomic import check_outputs
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.outputs.results import (
    RESULTS_VERSION,
    Row,
    Rows,
    check_suffix,
    json_line,
    result_file,
)
from gpuhk.report.table import Table
from gpuhk.report.text import rounded_down
from gpuhk_cli.options import number_list
from gpuhk_cli.terminal import facts, note, show_table, uninterrupted

if TYPE_CHECKING:
    import numpy as np

    from gpuhk.ascent.choice import Choice
    from gpuhk.ascent.monitoring import AscentProgress
    from gpuhk.instances.instance import Instance
    from gpuhk.stream.run import Chunk, Job


def check_files(
    inputs: Iterable[Any], *others: Path | None, out: Path | None = None, plot: Path | None = None
) -> None:
    """Fail before the work begins if an output cannot be written or would replace an input."""
    check_outputs([out, plot, *others], inputs)
    if out:
        check_suffix(out)
    if plot:
        from gpuhk.plots.canvas import check_picture_suffix

        check_picture_suffix(plot)


def load_one(path: Path, options: ReadOptions) -> "Instance":
    """Read one instance, and say how the file was interpreted."""
    from gpuhk.formats.instances.loading import read_one

    instance = read_one(path, options)
    if instance.reading:
        note(f"Read {path} as {instance.reading}.")
    return instance


def choose_backend(
    name: str, threads: int | None, device: str | None, recheck: str = "sample"
) -> "Choice":
    """Choose the back end, and say which one it is and why."""
    from gpuhk.ascent.choice import choose

    devices = None if device is None else [] if device == "all" else number_list("--device", device)
    choice = choose(name, threads, devices, recheck)
    note(f"Back end {choice.backend.name} ({choice.backend.description}): {choice.reason}")
    return choice


def report_one(row: Row, shown: dict[str, Any], as_json: bool, out: Path | None) -> None:
    """Write one result to `out`, and print it: the row as JSON, or else the facts in `shown`."""
    if out:
        with uninterrupted(), result_file(out) as write:
            write(Rows.of(row))
    if as_json:
        sys.stdout.write(json_line(row))
    else:
        facts(shown)


def steps_shown(state: "AscentProgress") -> str:
    steps = f"step {state.step} of about {state.steps}"
    return steps if math.isinf(state.proved) else f"{steps}, proved {rounded_down(state.proved, 9)}"


def bound_facts(instance: "Instance", bound: float) -> dict[str, Any]:
    """The lines that describe an instance and its bound, for `facts`."""
    where = " on the torus" if instance.torus else "" if instance.symmetric else ", asymmetric"
    if instance.ends:
        where += f", {instance.ends.described(instance.labels or instance.city_ids)}"
    return {
        "instance": f"{instance.name}: {instance.n:,} cities, {instance.metric.name}{where}",
        "bound": rounded_down(bound),
        "rounded up": f"{math.ceil(bound)} (costs are whole, so no tour is shorter)"
        if instance.integral
        else None,
    }


def rounded_up(instance: "Instance", bound: float) -> dict[str, float]:
    """The extra column for integral costs, where no tour is shorter than the bound's ceiling."""
    return {"bound_rounded_up": float(math.ceil(bound))} if instance.integral else {}


def save_proof(
    instance: "Instance",
    row: Row,
    penalties: "np.ndarray",
    certificate: Path | None,
    pi_file: Path | None,
) -> None:
    if certificate:
        from gpuhk.formats.outputs.certificates import write_certificate

        write_certificate(certificate, instance, row["bound"], penalties, row["method"])
    if pi_file:
        from gpuhk.ascent.lkh_penalties import penalties_for_lkh
        from gpuhk.formats.outputs.certificates import write_pi_file

        write_pi_file(pi_file, instance, penalties_for_lkh(instance, penalties))


def check_pi_file(instance: "Instance", pi_file: Path | None) -> None:
    if pi_file and (not instance.symmetric or len(instance.fixed_edges) or instance.path):
        raise GpuhkError(
            "--pi-file is for symmetric, closed tours without fixed edges: use --certificate"
        )


def tell_fallback(choice: "Choice", n: int, directed: bool) -> None:
    """Say so if the instance is too large for the GPU, and goes to the CPU instead."""
    if choice.fallback and (cause := choice.why_too_large(n, directed)):
        note(f"Using the CPU, as {cause}.")


def fallback_reporter(job: "Job") -> Callable[["Chunk"], None]:
    """Return a sink that says, once, that the GPU has left instances to the CPU."""
    choice, told = getattr(job, "choice", None), False

    def tell(chunk: "Chunk") -> None:
        nonlocal told
        if choice and not told and chunk.rows["backend"] != choice.backend.name:
            fixed = max((len(x) for x in chunk.stack.fixed_edges or () if x is not None), default=0)
            directed = bool(chunk.stack.directed.any())
            tell_fallback(
                choice,
                chunk.stack.n + bool(chunk.stack.ends) + (0 if directed else fixed),
                directed,
            )
            told = True

    return tell


def show_tables(tables: Iterable[Table], as_json: bool) -> None:
    for table in tables:
        if as_json:
            sys.stdout.writelines(
                json_line(row | {"format_version": RESULTS_VERSION}) for row in table.json_rows()
            )
        else:
            show_table(table)
