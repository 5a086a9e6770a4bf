"""The checks of `gpuhk doctor`: each back end bounds instances whose exact bound is known.

The exact bounds follow from short arguments, so they depend on no solver. A back end passes if its
value is not above the exact bound, up to rounding, and not far below it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from gpuhk.ascent.choice import Choice, choose
from gpuhk.ascent.cuda.backend import CudaBackend
from gpuhk.ascent.cuda.devices import Gpu, gpu_numbers, import_cupy
from gpuhk.ascent.cuda.layout import DIRECTED_VARIANTS, MOST_CITIES, VARIANTS, Variant, layout_of
from gpuhk.ascent.protocol import new_monitor
from gpuhk.ascent.stacks import ascend_one, bound_stack
from gpuhk.instances.instance import Instance
from gpuhk.instances.random.families import RandomClass
from gpuhk.runtime.clock import work_time
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.gpus import first_line, on_gpu, ready_view
from gpuhk.runtime.threads import Deadline

_TOLERATED_SHORTFALL = 5e-3  # as a share of the exact bound
_PER_MULTIPROCESSOR = 24  # instances in a full launch; more than one can hold at a time


class Check(NamedTuple):
    backend: str
    state: str  # ok, wrong or unusable
    detail: str


def known_instances() -> Iterator[tuple[Instance, float]]:
    """Yield instances, each with its exact Held-Karp bound."""
    random = np.random.default_rng(0)
    # On a line, the subtour constraints make every point between the ends be crossed twice.
    along = np.r_[0.0, random.random(39), 1.0]
    yield Instance.from_points(np.outer(along, [3, 4]), name="line"), 10.0
    yield _polygon(900)
    # No edge of a grid is shorter than 1, and a grid with an even side has a tour of such edges.
    grid = random.permutation(np.indices((6, 8)).reshape(2, -1).T)
    yield Instance.from_points(grid, "manhattan", name="grid"), 48.0
    yield Instance.from_points(grid, "EUC_2D", name="rounded grid"), 48.0
    yield Instance.from_points(grid / 8 * [8 / 6, 1], "chebyshev", True, "torus"), _torus_grid(6, 8)
    equator = np.c_[np.zeros(30), random.permutation(30) * 12.0]
    yield Instance.from_points(equator, "haversine", name="equator"), 2 * math.pi * 6371.0088
    # Two triangles with edges of cost 2 are joined by three paths of cost 1 + 1. The LP takes the
    # paths and half of each triangle edge, which gives 12, whereas the best tour costs 14.
    costs = np.full((9, 9), 100.0)
    for k in range(3):
        for i, j, cost in (
            (k, (k + 1) % 3, 2),
            (6 + k, 6 + (k + 1) % 3, 2),
            (k, 3 + k, 1),
            (3 + k, 6 + k, 1),
        ):
            costs[i, j] = costs[j, i] = cost
    yield Instance.from_matrix(costs, "prism"), 12.0
    yield _with_tolls(Instance.from_matrix(costs, "prism"), 12.0)


def _torus_grid(rings: int, length: int) -> float:
    """The bound of a grid on the unit torus, made of `rings` cycles of `length` cities each.

    Edges within a cycle cost 1 / length, and those between cycles cost 1 / rings, which is more.
    Each cycle must be left once, so one of its short edges gives way to a long one.
    """
    return rings * ((length - 1) / length + 1 / rings)


def check_backends() -> Iterator[Check]:
    """Check every back end, and every GPU by itself."""
    try:
        gpus = gpu_numbers([])
    except GpuhkError as error:
        gpus = []
        yield Check("cuda", "unusable", str(error))
    for number in gpus:
        try:
            choice = choose("cuda", devices=[number], recheck="all")
        except GpuhkError as error:
            yield Check("cuda", "unusable", str(error))
            continue
        with closing(choice):
            gpu = cast(CudaBackend, choice.backend).gpus[0]
            yield _check("cuda", choice, choice.backend.description, known_instances())
            yield from _check_variants(choice, gpu)
            yield _tried("cuda batch", partial(_check_full_launch, choice, gpu))
    for choice in (choose("cpu"), choose("numpy")):
        yield _check(choice.backend.name, choice, choice.backend.description, known_instances())


def _check_variants(choice: Choice, gpu: Gpu) -> Iterator[Check]:
    """Check each compiled variant of the kernel, on an instance just large enough to need it."""
    sizes = {
        layout_of(n, 2, gpu.shared_limit, is_plain).variant: n
        for n in range(MOST_CITIES, 19, -1)
        for is_plain in (False, True)
    }
    sizes |= {variant: variant.cities for variant in DIRECTED_VARIANTS}
    for variant in filter(sizes.__contains__, VARIANTS):
        check = partial(_check_variant, choice, gpu, variant, sizes[variant])
        yield _tried(f"cuda {variant.name}", check)


def _check_variant(choice: Choice, gpu: Gpu, variant: Variant, n: int, name: str) -> Check:
    def resources() -> str:
        kernel = gpu.kernel(variant)
        return f"{kernel.num_regs} registers, {kernel.local_size_bytes} local bytes"

    known = _polygon(n, 2 if variant.is_plain or not variant.cities else 3)
    instances = [_with_tolls(*known) if variant.is_directed else known]
    setting = f"GPU {gpu.number}, N = {n}, {on_gpu(gpu.number, resources).result()}"
    return _check(name, choice, setting, instances)


def _check_full_launch(choice: Choice, gpu: Gpu, name: str) -> Check:
    """Bound enough instances to fill the GPU, as a race may show only then.

    The results from an array on the host and from one on the GPU must be the same to the last bit.
    """
    stack = RandomClass().draw(100, 0, 0, _PER_MULTIPROCESSOR * gpu.multiprocessors)
    array = ready_view(on_gpu(gpu.number, lambda: import_cupy().asarray(stack.data)).result())
    runs = ((stack, choose("cpu")), (stack, choice), (replace(stack, data=array), choice))
    on_cpu, first, second = (bound_stack(*x, "default", new_monitor())[0].values for x in runs)
    shortfalls, differing = 1 - first / on_cpu, np.count_nonzero(first != second)
    is_right = not differing and shortfalls.max() <= _TOLERATED_SHORTFALL
    detail = (
        f"GPU {gpu.number}, {len(stack):,} instances of 100 cities; below the CPU's bounds by "
        f"{shortfalls.mean():.4%} on average and {shortfalls.max():.4%} at most; "
        f"{differing:,} differ in a second run"
    )
    return Check(name, "ok" if is_right else "wrong", detail)


def _tried(name: str, check: Callable[[str], Check]) -> Check:
    """Run a check, and add the time that it took. If it fails in any way, the others still run."""
    began = work_time()
    try:
        done = check(name)
    except Exception as error:
        return Check(name, "wrong", _cause(error))
    return done._replace(detail=f"{done.detail}; {work_time() - began:.2f} s")


def _cause(error: Exception) -> str:
    if isinstance(error, GpuhkError):
        return str(error)
    return f"{type(error).__name__}: {first_line(error)}"


def _with_tolls(instance: Instance, exact: float) -> tuple[Instance, float]:
    """Make an instance asymmetric by adding a random toll to all arcs out of each city.

    Every solution of the LP leaves each city once, so the bound rises by the sum of the tolls.
    """
    cities, tolls = np.arange(instance.n), np.random.default_rng(0).random(instance.n)
    costs = instance.costs(cities[:, None], cities) + tolls[:, None]
    return Instance.from_matrix(costs, f"{instance.name} with tolls"), exact + math.fsum(tolls)


def _polygon(n: int, axes: int = 2) -> tuple[Instance, float]:
    """A regular polygon and its bound, which is the perimeter as the sides are shortest edges."""
    angles = np.random.default_rng(0).permutation(n) * 2 * math.pi / n
    polygon = Instance.from_points(
        np.c_[np.cos(angles), np.sin(angles), np.zeros((n, axes - 2))], name="polygon"
    )
    return polygon, 2 * n * math.sin(math.pi / n)


def _check(
    name: str, choice: Choice, setting: str, known: Iterable[tuple[Instance, float]]
) -> Check:
    faults = [fault for each in known if (fault := _fault(choice, *each))]
    detail = "; ".join([setting, *(faults or ["matches the known values"])])
    return Check(name, "wrong" if faults else "ok", detail)


def _fault(choice: Choice, instance: Instance, exact: float) -> str | None:
    """Describe what is wrong with the back end's bound, or return None if it passes."""
    try:
        value = float(ascend_one(instance, choice, "default", Deadline()).values[0])
    except Exception as error:
        return _cause(error)
    if exact * (1 - _TOLERATED_SHORTFALL) <= value <= exact * (1 + 1e-13):
        return None
    return f"{instance.name}: {value!r} where the exact bound is {exact!r}"
