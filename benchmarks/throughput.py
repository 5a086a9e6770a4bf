"""Every back end beside LKH's ascent, in one run. As `gpuhk bench`, on uniform points."""

from gpuhk.bench.runs import bench_tables
from gpuhk.bench.throughput import BenchPlan, run_bench
from gpuhk_cli.terminal import show_table

for table in bench_tables({"run": run_bench(BenchPlan(classes=["uniform-2d-euclidean"]))}):
    show_table(table)
