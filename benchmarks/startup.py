"""Start-up, the first compilation, and Ctrl-C."""

import signal
import subprocess
import sys
import tempfile
import time

from common import command, lkh_seconds, tsplib_file

BOUND = ("bound", tsplib_file("berlin52"))

with tempfile.TemporaryDirectory() as folder:
    lkh, first = lkh_seconds(1000, 2), command("batch", GPUHK_CACHE_DIR=folder)[1]
    print(f"first batch: {first:.1f} s, or {first / lkh:.1f} of LKH's ascents at N = 1,000")
    first = command("batch", "-n", 1000, "--count", 1, GPUHK_CACHE_DIR=folder)[1]
    print(f"first batch on the sparse path: {first:.1f} s")
    for words in (("--help",), BOUND):
        times = sorted(command(*words, GPUHK_CACHE_DIR=folder)[1] for _ in range(5))
        print(f"gpuhk {words[0]}: median {times[2]:.2f} s", flush=True)

    for size in ("100", "1000000"):
        command("batch", "-n", min(int(size), 20_000), "--count", 1)  # compiles
        line = [sys.executable, "-m", "gpuhk_cli", "batch", "-n", size, "--count", "9999999"]
        with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            time.sleep(4)
            child.send_signal(signal.SIGINT)
            sent = time.perf_counter()
        print(f"Ctrl-C at N = {size}: {time.perf_counter() - sent:.2f} s", flush=True)
