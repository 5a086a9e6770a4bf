"""Every back end beside LKH's ascent, in one run. The same as `gpuhk bench` with more rounds."""

from gpuhk.bench.runs import bench_tables
from gpuhk.bench.throughput import BenchPlan, run_bench
from gpuhk_cli.terminal import show_table

for table in bench_tables({"run": run_bench(BenchPlan(rounds=5))}):
    show_table(table)
