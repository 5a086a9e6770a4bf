import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import gpuhk
from gpuhk.ascent.cuda import devices
from gpuhk.runtime.jit.callees import all_kernels
from tests.cuda import mocked

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--shared", type=Path, help="a folder with tsplib/, reference/ and inputs/")


def pytest_configure(config):
    # A background job inherits SIGINT as ignored, and so would the commands that tests start.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if config.option.markexpr != "gpu":
        mocked.install()


@pytest.fixture(scope="session")
def kernels():
    return all_kernels()


@pytest.fixture(autouse=True)
def declared_types_only(kernels):
    """Fail a test that calls a kernel with other types than `gpuhk compile` would have compiled."""
    before = {kernel: len(kernel.overloads) for kernel in kernels}
    yield
    for kernel, count in before.items():
        for signature in list(kernel.overloads)[count:]:
            assert signature == kernel.signature, kernel


@pytest.fixture(scope="session")
def shared(request):
    folder = request.config.getoption("--shared")
    if folder is None:
        pytest.skip("needs --shared=FOLDER")
    return folder.resolve()


@pytest.fixture
def machine():
    """Two mocked GPUs under the real CuPy. Whatever a device would not allow fails the test."""
    with mocked.switched_on() as machine:
        yield machine


def _cuda(request):
    if request.param == "emulated":
        # Where all back ends are compared, the emulator must be quick.
        request.getfixturevalue("machine").mode = (
            "checked" if request.fixturename == "cuda" else "quick"
        )
        return "cuda"
    try:
        devices.gpu_numbers(None)
    except gpuhk.GpuhkError as error:
        pytest.skip(str(error))
    return "cuda"


_GPUS = ["emulated", pytest.param("device", marks=pytest.mark.gpu)]
cuda = pytest.fixture(params=_GPUS, name="cuda")(_cuda)


@pytest.fixture(params=["cpu", "numpy", *_GPUS])
def backend(request):
    return request.param if request.param in ("cpu", "numpy") else _cuda(request)


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def ascent_alone(monkeypatch):
    """`bound` and `batch` without the LP, which would hide the faults of an ascent."""
    monkeypatch.setattr("gpuhk.bounds.settling.settle", lambda *_: None)
    monkeypatch.setattr("gpuhk.bounds.settling.QUICK_LP_UP_TO", 0)
