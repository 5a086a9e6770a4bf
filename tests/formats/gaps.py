"""Measures a file's tours on another file's instances, as `gpuhk gap` does, without any bound."""

import itertools
import math
import warnings

from gpuhk import GpuhkWarning
from gpuhk.formats.instances.loading import read_files
from gpuhk.formats.io.paths import files_in
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.solutions.pairing import solutions_at
from gpuhk.stream.measured import with_solutions


def measured_in(instances, tours=None, lengths=None, key=None, form=None):
    files = files_in(instances)
    source = solutions_at(files, tours, [str(lengths)] if lengths else [], key, None, form)
    return [task.given for task in with_solutions(read_files(files, ReadOptions()), source)]


def lengths_in(*files, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GpuhkWarning)
        return [x for part in measured_in(*files, **options) for x in part.lengths.tolist()]


def walked(points, tour):
    return sum(math.dist(points[a], points[b]) for a, b in itertools.pairwise([*tour, tour[0]]))


def driven(costs, tour):
    return sum(costs[a][b] for a, b in itertools.pairwise([*tour, tour[0]]))
