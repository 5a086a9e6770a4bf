"""A record of the ascent's behaviour, by which studies know whether their rows are comparable."""

import pytest

from gpuhk.ascent import schedule
from gpuhk.ascent.choice import choose
from gpuhk.ascent.protocol import new_monitor
from gpuhk.ascent.stacks import bound_stack
from gpuhk.instances.random.families import RandomClass
from gpuhk.study import rows

# The sums of the values and of the steps of three instances. These are no oracle, only a record.
# A change that moves them must also raise `schedule.REVISION`, unless it is one of a constant.
RECORDED = {
    3: {
        ("uniform", 200): (31.49595132227, 267),
        ("uniform", 1000): (68.15560242159, 309),
        ("matrix", 200): (5.85315008116, 826),
        ("matrix", 500): (6.070673787951, 668),
        ("asymmetric", 100): (4.747813973302, 1077),
    }
}


@pytest.mark.parametrize(("family", "n"), RECORDED[schedule.REVISION])
def test_the_ascent_behaves_as_its_revision_did(family, n):
    stack = RandomClass(family).draw(n, 0, 0, 3)
    bounds, _ = bound_stack(stack, choose("cpu"), "default", new_monitor())
    found = (bounds.values.sum(), bounds.steps.sum())
    assert found == pytest.approx(RECORDED[schedule.REVISION][family, n], rel=1e-10)


def test_a_studys_name_for_the_ascent_follows_values_and_not_names(monkeypatch):
    digest = rows._behaviour_digest.__wrapped__
    before = digest()
    monkeypatch.setattr(schedule, "RENAMED", schedule.WIDEST_MOAT, raising=False)
    monkeypatch.delattr(schedule, "WIDEST_MOAT")
    assert digest() == before
    monkeypatch.setattr(schedule, "RENAMED", 0.2)
    assert digest() != before
