"""Check the saved bounds and penalties of a data set, as `certificate.py` does for one instance.

A *claim* is a saved bound. It is valid if it is at most the value of its penalties pi,

    w(pi) = (weight of a minimum 1-tree under cost + pi[i] + pi[j]) - 2 sum(pi),

since no tour is shorter than that. With asymmetric costs, each city has a penalty for leaving it
and one for entering it, and each is subtracted once.

A quick check runs Prim's algorithm on a whole stack of instances at once. It rounds the weights
down and compares the resulting value exactly with the claim, so a claim that it accepts is valid.
The other claims go to `certificate.verify`, one at a time.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gpuhk.formats.outputs.certificates import Certificate, digests_of
from gpuhk.formats.outputs.penalties import SavedPenalties, penalty_counts
from gpuhk.formats.outputs.results import Rows, result_rows
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.ends import Ends
from gpuhk.instances.stack import Stack
from gpuhk.verify.certificate import verify
from gpuhk.verify.rounding import is_on_grid, lowered_penalties, lowered_weights

_COSTS_PER_STACK = 2**21  # entries in all the (N, N) matrices of a stack
_TOGETHER_UP_TO = 1000  # cities; larger instances skip the quick check
_UNCOVERED, _INFLATED = "there are no penalties", "the penalties prove less than is claimed"


def capacity(shape: tuple[int, ...], _: float) -> int:
    """Return how many instances of this shape go into one stack."""
    return max(1, _COSTS_PER_STACK // shape[0] ** 2)


@dataclass
class _Faulty:
    """The number of instances that have one kind of fault, and the name of the first."""

    count: int = 0
    first: str = ""

    def add(self, stack: Stack, which: np.ndarray) -> None:
        if which.any():
            self.first = self.first or stack.names[int(which.argmax())]
            self.count += int(which.sum())


class DataSetCheck:
    """Matches a file's entries to instances by their digests, and checks each claim.

    A digest is the SHA-256 hash of an instance's data. The entries must follow the instances'
    order, but may leave some instances out. `used` counts the entries matched so far, and `seen`
    the instances.
    """

    def __init__(self, saved: SavedPenalties) -> None:
        self.saved, self.used, self.seen = saved, 0, 0
        self._faults = {_UNCOVERED: _Faulty(), _INFLATED: _Faulty()}

    def rows(self, stacks: Iterable[Stack]) -> Iterator[Rows]:
        for stack in stacks:
            claimed, valid = self._check(stack)
            self.seen += len(stack)
            self._faults[_UNCOVERED].add(stack, np.isnan(claimed))
            self._faults[_INFLATED].add(stack, ~valid & ~np.isnan(claimed))
            bounds = np.where(valid, claimed, np.nan)  # an unproved claim is not reported as one
            yield result_rows(
                stack.names, stack.n, bounds, "verify", "cpu", claimed=claimed, valid=valid
            )

    def objections(self) -> list[str]:
        """List what is wrong: nothing if the file proves a bound for just the instances seen."""
        causes = [
            f"{cause} for {x.count:,} of the instances, the first {x.first!r}"
            for cause, x in self._faults.items()
            if x.count
        ]
        if left_over := len(self.saved.counts) - self.used:
            causes.append(f"{left_over:,} of its entries are for other instances")
        return causes

    def _check(self, stack: Stack) -> tuple[np.ndarray, np.ndarray]:
        """Return each instance's claim, or NaN where there is none, and whether it holds."""
        claimed, valid = np.full(len(stack), np.nan), np.zeros(len(stack), bool)
        digests = np.array(digests_of(stack), "S64")
        if len(covered := self._covered(digests)):
            taken = slice(self.used, self.used + len(covered))
            claimed[covered], counts = self.saved.bounds[taken], self.saved.counts[taken]
            numbers, starts = self.saved.penalties.read(counts.sum()), np.cumsum(counts) - counts
            # A symmetric instance needs N penalties and an asymmetric one 2 N. The two kinds are
            # checked separately, and a claim with the wrong number of penalties stays invalid.
            fits = counts == penalty_counts(stack)[covered]
            for count in np.unique(counts[fits]):
                alike = fits & (counts == count)
                which, pi = covered[alike], numbers[starts[alike, None] + np.arange(count)]
                part = stack if len(which) == len(stack) else stack.chosen(which)
                valid[which] = _proved(part, digests[which], claimed[which], pi)
            self.used += len(covered)
        return claimed, valid

    def _covered(self, digests: np.ndarray) -> np.ndarray:
        """Return the indices of the instances that match the file's next entries, in order."""
        saved = self.saved.digests[self.used : self.used + len(digests)]
        if np.array_equal(saved, digests):
            return np.arange(len(digests))
        covered: list[int] = []
        for k, digest in enumerate(digests):
            if len(covered) < len(saved) and saved[len(covered)] == digest:
                covered.append(k)
        return np.array(covered, int)


def _proved(stack: Stack, digests: np.ndarray, bounds: np.ndarray, pi: np.ndarray) -> np.ndarray:
    """Return whether each claim holds. `pi` has a row of N or 2 N penalties per instance.

    A claim is refused if a penalty is not a number, or is so large that sums might overflow. The
    clipping changes only such rows, and keeps their arithmetic finite in the quick check.
    """
    is_usable = (np.abs(pi) < 1e10 * LARGEST_COST).all(axis=1)
    valid = np.zeros(len(stack), bool)
    pi = pi.reshape(len(stack), stack.n, 2) if stack.directed.any() else pi
    if 4 <= stack.n <= _TOGETHER_UP_TO:
        valid = is_usable & _accepted(stack, bounds, np.nan_to_num(pi).clip(-1e250, 1e250))
    for k in np.flatnonzero(is_usable & ~valid).tolist():
        claim = Certificate(f"sha256:{digests[k].decode()}", stack.metric.name, bounds[k], pi[k])
        valid[k] = verify(stack.instance(k), claim).valid
    return valid


def _accepted(stack: Stack, bounds: np.ndarray, pi: np.ndarray) -> np.ndarray:
    """Return whether the quick check proves each claim, with weights lowered as in `rounding.py`.

    Fixed edges are treated as ordinary ones, and forbidden edges cost LARGEST_COST. Both can only
    lower the minimum 1-tree's weight.

    With asymmetric costs, city 0 takes its lightest arc out and its lightest arc in, and every
    other pair of cities weighs as its lighter arc. No tour weighs less than that 1-tree, since a
    tour has an arc each way at city 0 and a path through the other cities.
    """
    directed = pi.ndim == 3
    pi = np.hstack([pi[..., 0], pi[..., 1]] if directed else [pi, pi])  # for leaving and entering
    is_exact = (stack.integral_costs() & is_on_grid(pi).all(axis=1))[:, None]
    leaving, entering = np.hsplit(lowered_penalties(pi, is_exact), 2)
    weights = np.minimum(stack.matrices(), LARGEST_COST) + (leaving[:, :, None] + entering[:, None])
    if stack.ends:
        hub = _end_weights(stack.ends, leaving, entering, directed)
        weights = np.pad(weights, ((0, 0), (1, 0), (1, 0)))
    elif directed:
        hub = np.c_[weights[:, 0, 1:].min(axis=1), weights[:, 1:, 0].min(axis=1)]
    else:
        hub = np.partition(weights[:, 0, 1:], 1, axis=1)[:, :2]
    if directed:
        weights = np.minimum(weights, weights.transpose(0, 2, 1))
    tree = lowered_weights(np.c_[_spanning_weights(weights), hub], is_exact)
    terms = np.c_[tree, -pi, -bounds]
    return np.array(list(map(math.fsum, terms.tolist()))) >= 0  # fsum keeps the exact sign


def _end_weights(
    ends: Ends, leaving: np.ndarray, entering: np.ndarray, directed: bool
) -> np.ndarray:
    """Return the least weights, (B, 2), of the two edges that close a path; see `paths.py`."""
    if directed:
        sides = ((entering, ends.start), (leaving, ends.end))
        return np.column_stack([pi.min(axis=1) if x is None else pi[:, x] for pi, x in sides])
    others = np.partition(np.delete(leaving, ends.fixed, axis=1), 1, axis=1)
    return np.c_[leaving[:, ends.fixed], others][:, :2]


def _spanning_weights(weights: np.ndarray) -> np.ndarray:
    """Return the (B, N - 2) weights of the minimum spanning trees of cities 1..N-1, by Prim."""
    count, n, _ = weights.shape
    every, city = np.arange(count), np.ones(count, int)
    nearest, joined = np.full((count, n), np.inf), np.tile(np.arange(n) == 0, (count, 1))
    chosen = np.empty((count, n - 2))
    for place in range(n - 2):
        joined[every, city] = True
        nearest = np.where(joined, np.inf, np.minimum(nearest, weights[every, city]))
        city = nearest.argmin(axis=1)
        chosen[:, place] = nearest[every, city]
    return chosen
