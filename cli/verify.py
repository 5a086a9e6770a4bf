from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from gpuhk.formats.options import ReadOptions
from gpuhk.formats.results import result_row
from gpuhk.report.text import rounded_down
from gpuhk_cli import common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import FAILED


@opt.reads_instances
def verify(
    reading: ReadOptions,
    file: opt.File,
    certificate: Annotated[
        Path, Argument(metavar="CERTIFICATE", help="As --certificate saved it.")
    ],
    as_json: opt.Json = False,
) -> None:
    """Recheck a saved bound, independently.

    Exits with 1 for an inflated bound or another instance. Read FILE with the same options as
    when the certificate was made.

    \b
    Example: gpuhk verify pr1002.tsp pr1002.json
    """
    from gpuhk.formats.certificates import read_certificate
    from gpuhk.verify import certificate as checker

    claim = read_certificate(certificate)
    instance = common.load_one(file, reading)
    verdict = checker.verify(instance, claim)
    # An unproved claim is not reported as a bound.
    row = result_row(
        instance.name,
        instance.n,
        claim.bound if verdict.valid else float("nan"),
        "verify",
        "cpu",
        claimed=claim.bound,
        **verdict._asdict(),
    )
    shown = {"verdict": f"{'valid' if verdict.valid else 'INVALID'}: {verdict.reason}"}
    if verdict.valid:
        shown |= common.bound_facts(instance, claim.bound)
        row |= common.rounded_up(instance, claim.bound)
    else:
        shown["claimed"] = repr(claim.bound)
    if verdict.recomputed is not None:
        shown["recomputed"] = f"{rounded_down(verdict.recomputed, 17)} in {verdict.arithmetic}"
    common.report_one(row, shown, as_json, None)
    if not verdict.valid:
        raise Exit(FAILED)
