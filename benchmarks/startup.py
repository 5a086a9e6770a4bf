"""Start-up, the first compilation, Ctrl-C, and the memory of a long stream."""

import signal
import subprocess
import sys
import tempfile
import time

from common import command, tsplib_file

BOUND = ("bound", tsplib_file("berlin52"))

with tempfile.TemporaryDirectory() as folder:
    print(f"first compilation: {command(*BOUND, GPUHK_CACHE_DIR=folder)[1]:.0f} s")
    for words in (("--help",), BOUND):
        times = sorted(command(*words, GPUHK_CACHE_DIR=folder)[1] for _ in range(5))
        print(f"gpuhk {words[0]}: median {times[2]:.2f} s", flush=True)

    for size in ("100", "1000000"):
        line = [sys.executable, "-m", "gpuhk_cli", "batch", "-n", size, "--count", "9999999"]
        with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            time.sleep(4)
            child.send_signal(signal.SIGINT)
            sent = time.perf_counter()
        print(f"Ctrl-C at N = {size}: {time.perf_counter() - sent:.2f} s", flush=True)

    for n, count in ((100, 100_000), (10, 1_000_000)):
        options = ("-n", n, "--count", count, "--effort", "fast", "--out", f"{folder}/rows.parquet")
        print(
            f"{count:,} of {n} cities to Parquet: {command('batch', *options)[2]:.0f} MB",
            flush=True,
        )
