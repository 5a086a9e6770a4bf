"""`gpuhk bound` runs the ascent on one instance."""

from gpuhk.formats.options import ReadOptions
from gpuhk.formats.outputs.results import result_row
from gpuhk.runtime.clock import work_time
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
    """Bound one instance of any size by the Lagrangian ascent.

    Ctrl-C stops early with a valid bound.

    \b
    Example: gpuhk bound pr1002.tsp --certificate pr1002.json
    """
    from gpuhk.ascent.monitoring import AscentProgress
    from gpuhk.bounds.api import bound_with
    from gpuhk.bounds.settling import warn_of_unsettled
    from gpuhk.runtime.threads import Deadline

    common.check_files([file], certificate, pi_file, out=out)
    instance = common.load_one(file, reading)
    common.check_pi_file(instance, pi_file)
    choice, began = common.choose_backend(backend, threads, device), work_time()
    common.tell_fallback(choice, instance.n + instance.path, not instance.symmetric)
    with progress_bar() as update:

        def show(state: AscentProgress) -> None:
            update(state.step, state.steps, common.steps_shown(state))

        result = bound_with(instance, choice, effort, Deadline(time_limit), show)
    seconds = work_time() - began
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
    ) | {"settled": result.settled}
    ending = "" if result.finished else ", stopped early"
    shown = common.bound_facts(instance, result.value) | {
        "method": f"ascent at {effort} effort on {result.backend}{ending}",
        "time": f"{seconds:.2f} s",
    }
    common.report_one(row, shown, as_json, out)
    warn_of_unsettled(result.finished and not result.settled, 1, effort)
    common.save_proof(instance, row, result.penalties, certificate, pi_file)
