"""Learned solvers' data sets, an instance a line: x1 y1 ... xn yn output t1 ... tn t1."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from gpuhk.formats.assemble import from_points, metric_of
from gpuhk.formats.numbers import spaced_numbers
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.source import Block, Source
from gpuhk.instances.instance import Instance

SIGNATURE = re.compile(r"\A\s*[-+.\d][^\n]*\d[ \t]+output\b", re.IGNORECASE)


def read_lines(source: Source, blocks: Iterable[Block], options: ReadOptions) -> Iterator[Instance]:
    metric = metric_of(options)
    reading = f"{metric.name} points, an instance a line"
    numbered = (line for block in blocks for line in block.lines())
    for index, (number, line) in enumerate(numbered):
        before, _, after = line.lower().partition("output")
        coordinates = spaced_numbers(source, Block(number, before))
        if len(coordinates) % 2 or not len(coordinates):
            raise source.error(
                f"{len(coordinates)} coordinates do not make pairs of x and y", number
            )
        points, tour = coordinates.reshape(-1, 2), spaced_numbers(source, Block(number, after))
        yield from_points(
            source,
            points,
            f"{source.name}[{index}]",
            metric,
            options.torus,
            np.full(len(points), number),
            reading=reading,
            given_tour=tour if len(tour) else None,
        )
