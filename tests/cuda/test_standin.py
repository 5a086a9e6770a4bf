"""The stand-in is strict, and offers nothing that CuPy lacks."""

import inspect
import re
from types import SimpleNamespace

import cupy
import numpy as np
import pytest

from gpuhk.ascent.cuda.source import kernel_source
from tests.cuda.standin import DeviceFault, Machine


def offered(ours, theirs, path):
    for name, value in vars(ours).items():
        if name.startswith("_") and not (inspect.isfunction(value) and name.endswith("__")):
            continue
        yield f"{path}.{name}", value, getattr(theirs, name), theirs
        if isinstance(value, SimpleNamespace) or (
            inspect.isclass(value) and not issubclass(value, Exception)
        ):
            yield from offered(value, getattr(theirs, name), f"{path}.{name}")


def parameters_of(function, owner, name):
    """Compiled functions have their signature in the first line of a docstring."""
    text = (owner.__doc__ if name == "__init__" else function.__doc__) or ""
    if listed := re.match(r"\s*[\w.]+\((.*?)\)( ->.*)?\n", text + "\n"):
        words = [
            re.split(r"[=:]", x)[0].split()[-1]
            for x in re.sub(r"\(.*?\)|\[.*?\]", "", listed[1]).split(",")
            if x.strip()
        ]
        return [word for word in words if word not in ("self", "/", "*")]
    return [x for x in inspect.signature(function).parameters if x != "self"]


def test_everything_offered_is_in_cupy_with_that_signature():
    checked = 0
    for path, ours, theirs, owner in offered(Machine().cupy, cupy, "cupy"):
        name = path.rpartition(".")[2]
        if not inspect.isfunction(ours) or (
            name.startswith("__") and name not in ("__init__", "__call__")
        ):
            continue
        if path in (
            "cupy.ndarray.__init__",
            "cupy.RawKernel.__init__",
        ):  # only the stand-in calls these
            continue
        real, own = parameters_of(theirs, owner, name), inspect.signature(ours).parameters.values()
        positional = [x.name for x in own if x.kind == x.POSITIONAL_OR_KEYWORD and x.name != "self"]
        assert real[: len(positional)] == positional, path
        for keyword in (x.name for x in own if x.kind == x.KEYWORD_ONLY):
            assert keyword in real or ("**kwargs" in real and f"{keyword}=" in theirs.__doc__), path
        checked += 1
    assert checked > 15


def test_launches_are_checked():
    fake = Machine().cupy
    embed = fake.RawModule(code=kernel_source()).get_function("embed_on_sphere")
    degrees, points, n = fake.zeros((4, 2)), fake.empty((4, 3)), np.int32(4)
    embed((1,), (32,), (degrees, points, n))
    assert points.get().tolist() == [[1, 0, 0]] * 4
    for block, arguments, shared, cause in [
        (32, (degrees, points), 0, "takes 3 arguments"),
        (32, (degrees, points, 4), 0, "expected i4"),
        (32, (degrees, points, np.int64(4)), 0, "expected i4"),
        (32, (np.zeros((4, 2)), points, n), 0, r"expected \*f8"),
        (32, (fake.zeros(8, np.float32), points, n), 0, r"expected \*f8"),
        (32, (fake.zeros(16)[::2], points, n), 0, "not contiguous"),
        (2048, (degrees, points, n), 0, "bad grid"),
        (32, (degrees, points, n), 50 << 10, "shared memory"),
    ]:
        with pytest.raises(DeviceFault, match=cause):
            embed((1,), (block,), arguments, shared_mem=shared)
    with pytest.raises(DeviceFault, match="implicit"):
        np.asarray(points)
