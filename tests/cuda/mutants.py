"""One-line faults, each with the test that must catch it. This takes minutes, so CI leaves it out.

python -m tests.cuda.mutants [WORD ...]    runs those whose name holds one of the words
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
CUDA = Path("gpuhk/ascent/cuda")
TESTS_FAILED = 1  # pytest's status


class Mutant(NamedTuple):
    name: str
    file: str  # from the back end's folder
    right: str
    wrong: str
    test: str  # a part of its name


WARPS, BLOCKS, RESUMING = "on_hard_shapes", "a_few_warps", "resume_exactly"
GLOBAL, OVERFLOW = "blocks_in_global", "pool_that_overflows"

# fmt: off
KERNEL_FAULTS = [
    Mutant("warp: plain minimum", "kernels/registers/pooled.cuh",
           "atomicMin(&lightest(to[e]), key[e]);",
           "lightest(to[e]) = lesser(lightest(to[e]), key[e]);", WARPS),
    Mutant("warp: plain degree", "kernels/registers/pooled.cuh",
           "atomicAdd(&entry<int>(SUBGRADIENT, edge.first()), 1);",
           "entry<int>(SUBGRADIENT, edge.first()) += 1;", WARPS),
    *(Mutant(f"warp: no sync once {why}", "kernels/registers/pooled.cuh",
             f"team_sync();  // {why}", "", WARPS)
      for why in ("each component knows its lightest edge", "the new roots are known",
                  "the keys are clear")),
    *(Mutant(f"thin: no sync once {why}", "kernels/registers/freezing.cuh",
             f"team_sync();  // {why}", "", BLOCKS)
      for why in ("no city has a hook", "the frozen edges are hooks",
                  "the components are numbered")),
    Mutant("thin: frozen edges count twice", "kernels/registers/spanning.cuh",
           "taken &= ~marks.always;", "", "counts_n_edges"),
    Mutant("thin: stale edges", "kernels/registers/freezing.cuh",
           "if (own_item(e) < count) continue;", "continue;", BLOCKS),
    Mutant("prim: no sync once the cities are listed", "kernels/registers/rounds.cuh",
           "team_sync();  // the waiting cities are listed", "", BLOCKS),
    Mutant("prim: a turn is dropped early", "kernels/registers/rounds.cuh",
           "w.n - 1 - (turns - 1) *", "w.n - 2 - (turns - 1) *", BLOCKS),
    Mutant("warp: a vote taken for a sync", "kernels/warp/team.cuh",
           "team_sync();\n    return __any_sync", "return __any_sync", WARPS),
    Mutant("warp: a pair hooks both ways", "kernels/registers/pooled.cuh",
           "above(hooked) = hooked ^ from[e] ^ to[e];",
           "above(from[e]) = to[e], above(to[e]) = from[e];", WARPS),
    Mutant("warp: keys without their number", "kernels/registers/pooled.cuh",
           "<< NUMBER_BITS) + own_item(e);", "<< NUMBER_BITS);", WARPS),
    Mutant("warp: too few rounds", "kernels/registers/pooled.cuh",
           "round < MOST_ROUNDS", "round < 2", WARPS),
    Mutant("warp: the pool overflows", "kernels/registers/pool.cuh",
           " || count + before >= size", "", OVERFLOW),
    Mutant("warp: edges beyond the pool are lost", "kernels/registers/spanning.cuh",
           "w.facts().edges > EDGES_PER_LANE * team_size()", "false", OVERFLOW),
    Mutant("warp: neighbours share memory", "kernels/warp/team.cuh",
           "team_in_block() * bytes", "0", "one_upload"),
    Mutant("warp: a turn beyond the cities", "kernels/registers/loops.cuh",
           "IN_WARP ? PER_LANE - 2", "IN_WARP ? PER_LANE - 1", "both_ends"),
    Mutant("warp: the last one has no instance", "kernels/ascent.cu",
           "team_number() >= a.count", "team_number() > a.count", "one_upload"),
    Mutant("block: plain minimum", "kernels/boruvka.cuh",
           "atomicMin(&lightest(w)[theirs], key);",
           "lightest(w)[theirs] = lesser(lightest(w)[theirs], key);", GLOBAL),
    Mutant("block: plain degree", "kernels/boruvka.cuh",
           "atomicAdd(&w.subgradient()[other], 1);", "w.subgradient()[other] += 1;", GLOBAL),
    Mutant("block: partials reused early", "kernels/block/team.cuh",
           "team_sync();  // the buffer is free for the next call", "", BLOCKS),
    Mutant("block: one buffer for all rounds", "kernels/block/team.cuh", "round & 1", "0", BLOCKS),
    Mutant("block: a barrier that some miss", "kernels/block/team.cuh",
           "team_sync();  // the partials are written", "if (lane()) team_sync();", BLOCKS),
    Mutant("directed: plain balance", "kernels/directed/phases.cuh",
           "atomicAdd(&parts.balance.subgradient()[city], side == LEAVING ? 1 : -1);",
           "parts.balance.subgradient()[city] += side == LEAVING ? 1 : -1;", "asymmetric"),
    Mutant("directed: owners changed early", "kernels/directed/assignment.cuh",
           "team_sync();  // the old owners have been read", "", "asymmetric"),
    Mutant("directed: a proof blind to one way", "kernels/directed/arcs.cuh",
           "lesser(weight(i, j), weight(j, i))", "weight(i, j)", "asymmetric"),
    Mutant("sets: plain sum", "kernels/sets.cuh",
           "atomicAdd(&w.jumps()[stop], -shift);", "w.jumps()[stop] -= shift;",
           WARPS),
    Mutant("proof: no rounding margin", "kernels/proof.cuh",
           " - ROUNDING_MARGIN * magnitude", "", "exact_sum"),
    Mutant("proof: float32 costs", "kernels/proof.cuh",
           "return exact_cost(p, w.n, i, j);", "return double(float(exact_cost(p, w.n, i, j)));",
           "exact_sum"),
    Mutant("load: last coordinate unchecked", "kernels/costs.cuh",
           "FOR_ALL(k, 0, w.n * p.dim) {", "FOR_ALL(k, 0, w.n * p.dim - 1) {", "faults_are_found"),
    Mutant("pause: work space not saved", "kernels/ascent.cu",
           "saved_work(a), a.hot_bytes)", "saved_work(a), 64)", RESUMING),
]

HOST_FAULTS = [
    Mutant("fused multiply-add", "source.py", '"--fmad=false", ', "", "not_fused"),
    Mutant("no wait for the producer", "../../runtime/gpus.py",
           "cupy.cuda.runtime.deviceSynchronize()", "", "stream_is_waited_for"),
    Mutant("not the array's GPU", "../choice.py",
           "devices if home is None else [home]", "devices", "holds_the_array"),
    Mutant("a conflict of GPUs let pass", "../choice.py",
           "home not in devices", "False", "holds_the_array"),
    Mutant("back to GPU 0", "streams.py", "cuda.Device(gpu.number).use()",
           "held.enter_context(cuda.Device(gpu.number))", "chosen_gpus"),
    Mutant("forbidden edges not fetched", "backend.py",
           "findings & FORBIDDEN_EDGES", "findings & 0", "no_tour"),
    Mutant("the globe left to the device", "launch.py",
           "is_tabulated(metric) or metric.radius != 0", "is_tabulated(metric)", "exact_sum"),
    Mutant("only instance 0 rechecked", "recheck.py",
           "seconds\n    for", "seconds\n    starts, run = starts[:1] * 0, 1\n    for",
           "rare_fault"),
    Mutant("recheck all is a sample", "backend.py",
           "math.inf if self._rechecks_all", "0 if self._rechecks_all", "recheck_all"),
    Mutant("budget not divided", "launch.py",
           " // -(-count // multiprocessors)", "", "shares_its_budget"),
    Mutant("budget blind to axes", "layout.py", "max(axes // 2, 1)", "1", "many_axes"),
    Mutant("any done for all done", "launch.py", '["is_done"].all()', '["is_done"].any()',
           RESUMING),
    Mutant("no progress", "launch.py", "monitor[PROVED] = values[0]", "", "has_proved"),
    Mutant("no shared-memory opt-in", "devices.py",
           "kernel.max_dynamic_shared_size_bytes = self.shared_limit", "", "default_shared"),
    Mutant("GEO sized as points", "backend.py",
           "launch.axes_of(stack)", "stack.data.shape[2]", "sized_as_matrices"),
    Mutant("CuPy's cache at home", "devices.py",
           'os.environ.setdefault("CUPY_CACHE_DIR", str(folder / "cupy"))', "pass", "not_writable"),
    Mutant("only import errors caught", "devices.py",
           "except Exception as error:\n        is_missing",
           "except ImportError as error:\n        is_missing", "says_why and Read-only"),
    Mutant("every status blames the driver", "devices.py",
           '"status", 0), other)', '"status", 0), _NO_DRIVER)', "says_why and Initialization"),
    Mutant("set-up errors escape", "devices.py",
           "except Exception as error:  # the driver's or", "except OSError as error:  #",
           "says_why and IllegalAddress"),
    Mutant("any card is tried", "devices.py",
           "            _require_support(self)\n", "", "says_why and capability"),
    Mutant("converted all at once", "arrays.py",
           "    return array\n", "    return array.astype(float)\n", "only_for_a_piece"),
    Mutant("bools refused", "arrays.py", '"fiub"', '"fiu"', "bfloat16"),
    Mutant("sharded arrays crash", "../../instances/arrays.py",
           "(AttributeError, BufferError)", "AttributeError", "other_libraries"),
    Mutant("only the pool's error halves", "streams.py", "== OUT_OF_MEMORY", "== -1", "halve"),
    Mutant("too little halving", "backend.py",
           "allowance.note_failure(len(piece) * each)",
           "allowance.note_failure(3 * len(piece) * each // 2)", "halve"),
    Mutant("no wait for the other stream", "streams.py",
           "range(STREAMS) if alone else [stream_number]", "[stream_number]", "fits_alone"),
    Mutant("large matrices starve it", "backend.py",
           "max(_HOST_BYTES / each, busy)", "_HOST_BYTES / each", "each_multiprocessor"),
    Mutant("one GPU takes a small batch", "backend.py",
           "left / len(self.gpus)", "left", "divided_among"),
    Mutant("a study's tasks stay apart", "../../study/tasks.py",
           "return is_next and", "return False and", "joins_its_tasks"),
    Mutant("memory is kept", "streams.py", "wait([on_gpu(number, free)])", "", "given_back"),
]
# fmt: on
MUTANTS = KERNEL_FAULTS + HOST_FAULTS


def is_caught(mutant, copy):
    path = copy / CUDA / mutant.file
    source = path.read_text()
    path.write_text(source.replace(mutant.right, mutant.wrong))
    command = [sys.executable, "-B", "-m", "pytest", "tests/cuda", "-xq", "-k", mutant.test]
    status = subprocess.run(command, cwd=copy, capture_output=True).returncode
    path.write_text(source)
    return status == TESTS_FAILED


def main(words):
    survivors = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copy(ROOT / "pyproject.toml", copy)
        for part in ("gpuhk", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        for mutant in MUTANTS:
            if not words or any(word in mutant.name for word in words):
                caught = is_caught(mutant, copy)
                survivors += not caught
                print(f"{'caught' if caught else 'SURVIVED':10}{mutant.name}", flush=True)
    return survivors


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
