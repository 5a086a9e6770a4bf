"""Gives the instances of a file the ends that the user asks for, once they have been read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuhk.formats.instances.assemble import place_in
from gpuhk.formats.instances.edges import AS_ROADS
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.checks import Fault
from gpuhk.instances.ends import Ends, checked_ends, city_called, ends_from, overridden
from gpuhk.instances.instance import Instance, with_ends
from gpuhk.instances.stack import Stack


def with_their_ends(
    stacks: Iterable[Stack], source: Source, options: ReadOptions
) -> Iterator[Stack]:
    """Yield the stacks as open paths if that is asked for. Refuse any that plainly has no tour."""
    for stack in stacks:
        try:
            yield from _with_ends(stack, source, options)
        except Fault as fault:
            if stack.roads or not any(stack.labels or ()):
                raise
            raise Fault(f"{fault}. {AS_ROADS}", fault.index) from None
        del stack  # a large stack must be freed before the next is read


def _with_ends(stack: Stack, source: Source, options: ReadOptions) -> Iterator[Stack]:
    place = place_in(source)
    if options.wants_path or stack.ends:
        if stack.ids or stack.labels or stack.fixed_edges:
            for instance in stack:  # each may have other ids and names
                ends = _ends_of(instance, options, place(instance.name))
                yield Stack.of([with_ends(instance, ends, place(instance.name))])
            return
        stack = replace(stack, ends=_ends_of(stack.instance(0), options, source.label))
    yield from stack.up_to_a_fault(place, Stack.passable)


def _ends_of(instance: Instance, options: ReadOptions, where: str) -> Ends | None:
    given = ends_asked_for(options, instance.city_ids, instance.labels, where)
    ends = overridden(instance.ends, given)
    return ends and checked_ends(ends, instance.n, where)


def ends_asked_for(
    options: ReadOptions, ids: np.ndarray, labels: Sequence[str] | None, where: str
) -> Ends | None:
    """Return the ends among cities with these ids and names, or None for a closed tour."""
    start, end = (
        city_called(city, ids, labels, where) if isinstance(city, str) else city
        for city in (options.start, options.end)
    )
    ends = ends_from(options.path, start, end)
    return ends and checked_ends(ends, len(ids), where)
