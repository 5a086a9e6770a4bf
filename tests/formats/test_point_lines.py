"""Lines that each list an instance's points, and the tables that look like them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError
from gpuhk.formats.instances.lines import holds_lines
from tests.formats.gaps import lengths_in, walked

pytestmark = pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")


def lines(instances, within=",", between=" ", point="{}", line="{}"):
    rows = (between.join(point.format(within.join(map(str, p))) for p in x) for x in instances)
    return "".join(line.format(row, k=k) + "\n" for k, row in enumerate(rows))


FORMS = {
    "spaces": lines,
    "tabs": lambda x: lines(x, between="\t"),
    "semicolons": lambda x: lines(x, between=";", line="{};;"),
    "bars": lambda x: lines(x, ", ", " | "),
    "commas between": lambda x: lines(x, " ", ", "),
    "semicolons between": lambda x: lines(x, " ", ";"),
    "quoted": lambda x: lines(x, between=",", point='"{}"'),
    "brackets": lambda x: lines(x, ", ", point="({})"),
    "brackets and commas": lambda x: lines(x, ", ", ", ", point="[{}]"),
    "decimal commas": lambda x: lines(x, ";").replace(".", ","),
    "split by a spreadsheet": lambda x: lines(x, '","', line='"{}"'),
    "named": lambda x: lines(x, line="inst{k} {}"),
    "numbered": lambda x: lines(x, line="{k}\t{}"),
    "titled": lambda x: "# made up\nTest set\n\n" + lines(x, line=" {} \r"),
    "counted": lambda x: f"{len(x)}\n" + lines(x),
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    sizes=st.lists(st.integers(3, 9), min_size=2, max_size=9),
    axes=st.integers(2, 3),
    scale=st.sampled_from([1e-6, 1, -1000]),
)
def test_each_line_is_an_instance(write, form, seed, sizes, axes, scale):
    random = np.random.default_rng(seed)
    instances = [(scale * random.random((n, axes))).tolist() for n in sizes]
    assert [x.points.tolist() for x in gpuhk.load_all(write(FORMS[form](instances)))] == instances


POINTS = np.random.default_rng(0).random((6, 6, 2))
WHOLE = np.random.default_rng(0).integers(1, 99, (6, 6, 2))


def test_a_square_of_points_and_a_single_line(write):
    assert np.array_equal([x.points for x in gpuhk.load_all(write(lines(POINTS)))], POINTS)
    assert np.array_equal(gpuhk.load(write(lines(POINTS[:1]))).points, POINTS[0])
    assert np.array_equal(
        [x.points for x in gpuhk.load_all(write(lines(POINTS[:, :2])))], POINTS[:, :2]
    )
    together = gpuhk.load(write(lines(POINTS)), layout="points")
    assert np.array_equal(together.points, POINTS.reshape(-1, 2))


@pytest.mark.parametrize("points", [POINTS, WHOLE])
def test_tours_may_follow(write, points):
    path = write(lines(points, line="{} output 1,3,2,6,5,4,1"))
    assert lengths_in(path) == pytest.approx([walked(x, [0, 2, 1, 5, 4, 3]) for x in points])


def test_whole_coordinates_could_be_decimals(write):
    path = write(lines(WHOLE[:3]))
    with pytest.raises(GpuhkError, match="--as lines or --decimal ,"):
        gpuhk.load_all(path)
    assert np.array_equal([x.points for x in gpuhk.load_all(path, layout="lines")], WHOLE[:3])
    decimals = [[float(f"{a}.{b}") for a, b in x] for x in WHOLE[:3]]
    found = gpuhk.load_all(path, layout="lines", decimal=",")
    assert [x.points.ravel().tolist() for x in found] == decimals
    assert np.array_equal(gpuhk.load(write(lines(WHOLE[:1], ", ", "; "))).points, WHOLE[0])


@pytest.mark.parametrize("separator", [" ", ";", "\t"])
@pytest.mark.parametrize("zero", ["0", "0,0"])
def test_tables_with_decimal_commas_stay_tables(write, separator, zero):
    costs = np.add.outer(np.arange(6), np.arange(6)) + 1.5
    cells = [
        [zero if i == j else f"{x}".replace(".", ",") for j, x in enumerate(row)]
        for i, row in enumerate(costs)
    ]
    for rows in (cells, [row[: i + 1] for i, row in enumerate(cells)]):
        path = write("".join(separator.join(row) + "\n" for row in rows))
        assert gpuhk.load(path).costs(1, 4) == 6.5
    points = gpuhk.load(write(lines(WHOLE[:, :3], between=separator)), metric="euclidean").points
    assert points.shape == (6, 3)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("0.5", "expected points of 2"), ("0.5,1,2", "expected points of 2"), ("0.5,x", "'x' is not")],
)
def test_a_faulty_line_is_named(write, fault, cause):
    text = lines(POINTS[:2]) + f"\n1.5,2 {fault} 3,4\n" + lines(POINTS[2:])
    with pytest.raises(GpuhkError, match=f"line 4: {cause}"):
        gpuhk.load_all(write(text))


@pytest.mark.parametrize("line", ['{k},"{}"', '"{}"', "{k};{}", "{k}\t{}\t1 2 3"])
def test_a_table_with_points_in_a_cell_is_left_to_its_own_reader(line):
    assert holds_lines(lines(POINTS, line='{k},"{}"'))
    assert not holds_lines("id,coords\n" + lines(POINTS, line=line))


def test_a_fault_in_every_line_is_no_other_grouping(write):
    with pytest.raises(GpuhkError, match="line 1: expected points"):
        gpuhk.load_all(write(lines(POINTS, line="{} 0.5,")))
    with pytest.raises(GpuhkError, match="line 1: '#n/a' is not"):
        gpuhk.load_all(write("#N/A,1 " + lines(POINTS)))


@pytest.mark.parametrize("points", ["0.5 1.5,2.5 3.5,4.5 5.5,6.5 7.5", "1.5,2.5 3.5 4.5,5.5 1,2"])
def test_a_faulty_first_line_is_no_title(write, points):
    with pytest.raises(GpuhkError, match="line 1: expected points"):
        gpuhk.load_all(write(f"{points}\n" + lines(POINTS)))
