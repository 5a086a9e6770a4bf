"""Ten million uniform cities beside one million, and what Ctrl-C leaves of such a run."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import command

WAIT = 30  # seconds before Ctrl-C

with tempfile.TemporaryDirectory() as folder:
    path, certificate = Path(folder) / "cities.npz", Path(folder) / "proof.json"
    for n in (10**5, 10**6, 10**7):
        command("generate", "-n", n, "--out", path)
        output, seconds, peak = command("bound", path, "--json", "--backend", "cpu")
        row = json.loads(output)
        print(
            f"{n:>10,}: {row['seconds']:.1f} s of {seconds:.1f} s in all, {peak:.0f} MB, "
            f"bound / sqrt(N) {row['bound'] / n**0.5:.5f}",
            flush=True,
        )

    words = ["bound", path, "--json", "--backend", "cpu", "--certificate", certificate]
    line = [sys.executable, "-m", "gpuhk_cli", *words]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as child:
        time.sleep(WAIT)
        child.send_signal(signal.SIGINT)
        began, stopped = time.perf_counter(), json.loads(child.stdout.read())
    print(f"Ctrl-C: {time.perf_counter() - began:.0f} s until it has written its certificate")
    print(f"that bound is {1 - stopped['bound'] / row['bound']:.2%} below the whole run's")
    print("{} in {:.0f} s and {:.0f} MB".format(*command("verify", path, certificate)))
