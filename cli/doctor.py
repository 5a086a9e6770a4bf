"""`gpuhk doctor` describes the installation, and tries the back ends on known instances."""

import sys
from contextlib import nullcontext
from typing import Any

from typer import Exit

from gpuhk.formats.outputs.results import json_line
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import FAILED, block_to_paste, facts


def doctor(as_json: opt.Json = False) -> None:
    """List versions and devices, and check each back end.

    The exit status is 1 if a back end that runs gives a wrong value.

    \b
    Example: gpuhk doctor
    """
    from gpuhk.bench.checkup import check_backends
    from gpuhk.bench.setting import gpu_setting
    from gpuhk.runtime.jit.cache import cache_root
    from gpuhk.runtime.machine import hardware, versions

    setting: dict[str, Any] = {**versions(), **hardware(), "cache": str(cache_root() or "none")}
    setting |= gpu_setting()

    def show(row: dict[str, Any], shown: dict[str, Any]) -> None:
        if as_json:
            print(json_line(row), end="")
        else:
            facts(shown)
        sys.stdout.flush()  # if the next check hangs or crashes, the report shows how far it came

    wrong = False
    with nullcontext() if as_json else block_to_paste():
        show(setting, setting)
        for check in check_backends():
            wrong |= check.state == "wrong"
            show(check._asdict(), {check.backend: f"{check.state}: {check.detail}"})
    if wrong:
        raise Exit(FAILED)
