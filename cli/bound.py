import time

from gpuhk.formats.options import ReadOptions
from gpuhk.formats.results import result_row
from gpuhk.report.text import rounded_down
from gpuhk_cli import common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import progress_bar


@opt.reads_instances
def bound(
    reading: ReadOptions,
    file: opt.File,
    effort: opt.Effort = "default",
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
    device: opt.Device = None,
    time_limit: opt.TimeLimit = None,
    certificate: opt.Certificate = None,
    pi_file: opt.PiFile = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Bound one instance of any size, in detail.

    Ctrl-C stops early with a valid bound.

    \b
    Example: gpuhk bound pr1002.tsp --certificate pr1002.json
    """
    from gpuhk.ascent.api import AscentProgress, bound_with
    from gpuhk.runtime.threads import Deadline

    common.check_files([file], certificate, pi_file, out=out)
    instance = common.load_one(file, reading)
    choice, began = common.choose_backend(backend, threads, device), time.perf_counter()
    common.tell_fallback(choice, instance.n)
    with progress_bar() as update:

        def show(state: AscentProgress) -> None:
            proved = f", proved {rounded_down(state.proved, 9)}" * (state.proved > -float("inf"))
            update(state.step, state.steps, f"step {state.step} of {state.steps}{proved}")

        result = bound_with(instance, choice, effort, Deadline(time_limit), show)
    seconds = time.perf_counter() - began
    row = result_row(
        instance.name,
        instance.n,
        result.value,
        "ascent",
        result.backend,
        effort=effort,
        finished=result.finished,
        **common.rounded_up(instance, result.value),
        seconds=seconds,
    )
    shown = common.bound_facts(instance, result.value) | {
        "method": f"ascent at {effort} effort on {result.backend}"
        + ", stopped early" * (not result.finished),
        "time": f"{seconds:.2f} s",
    }
    common.report_one(row, shown, as_json, out)
    common.save_proof(instance, row, result.penalties, certificate, pi_file)
