"""Which view an instance needs."""

from gpuhk.geometry.directed_view import DirectedView
from gpuhk.geometry.symmetric_view import SymmetricView
from gpuhk.geometry.view import View
from gpuhk.instances.instance import Instance


def view_of(instance: Instance, threads: int) -> View:
    return SymmetricView(instance, threads) if instance.symmetric else DirectedView(instance)
