"""Search the ascent's constants for the least time at a given shortfall, or try values for them.

The search is CMA-ES (Hansen and Ostermeier, 2001) on the logarithms of the constants. It minimises

    log(time / today's time) + max(0, log(shortfall / allowed)),

as a weighted mean over the groups of `trials.py`. A group's shortfall is its mean. That of uniform
points is given, and the other groups are allowed today's. The shortfall falls about with the third
power of the time, so exceeding it never pays. The report compares today's constants with the new
ones, on families and seeds that were held out.
"""

import argparse
import fnmatch
import math
import warnings
from pathlib import Path

import cma
import constants
import numpy as np
from trials import KINDS, Group, Trial, draw_group, file_groups, run_trial

import gpuhk
from gpuhk.bounds import settling

Values = dict[str, float]

_UNIFORM_WEIGHT = 4.0  # the other groups have 1
_NEGLIGIBLE = 2e-6  # is added to each shortfall, so that ratios of tiny ones do not count


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="the folder with reference/shapes.py and costs/families.py")
    add("--list", action="store_true", help="print the constants' names and values, and stop")
    searched = "the constants to search; those of a word such as A+B move by the same factor"
    add("--search", nargs="+", default=[], metavar="PATTERN", help=searched)
    tried = "values to try or to start from; each --set is a run of its own"
    add("--set", nargs="+", action="append", metavar="NAME=VALUE", help=tried)
    add("--sizes", nargs="+", type=int, default=[20, 100, 500], metavar="N")
    add("--kinds", nargs="*", choices=KINDS, default=KINDS[:5])
    add("--files", action="store_true", help="also report on the folder's TSPLIB and hard files")
    add("--effort", choices=("fast", "default", "tight"), default="default")
    add("--alone", action="store_true", help="leave out the LP that finishes an ascent in doubt")
    add("--by-steps", action="store_true", help="search for the fewest steps, which has no noise")
    add("--shortfall", type=float, help="the mean allowed on uniform points, in %%; else today's")
    add("--cities", type=int, default=100_000, help="in a group of uniform instances")
    add("--generations", type=int, default=30)
    add("--spread", type=float, default=0.15, help="of the first samples, relative to the values")
    add("--rounds", type=int, default=5, help="of the report's timings")
    add("--seed", type=int, default=0)
    return parser.parse_args()


def draw_groups(options: argparse.Namespace, held_out: bool) -> list[Group]:
    return [
        draw_group(options.folder, kind, n, options.cities, options.seed, held_out)
        for kind in options.kinds
        for n in options.sizes
    ]


def trials_with(values: Values, groups: list[Group], effort: str) -> list[Trial]:
    constants.set_values(values)
    return [run_trial(group, effort) for group in groups]


def score(
    groups: list[Group], trials: list[Trial], today: list[Trial], options: argparse.Namespace
) -> float:
    """Return the objective of this module's docstring."""
    terms, weights, given = [], [], options.shortfall
    for group, new, old in zip(groups, trials, today, strict=True):
        is_uniform = group.kind == "uniform"
        allowed = given / 100 if is_uniform and given else old.shortfalls.mean()
        excess = (new.shortfalls.mean() + _NEGLIGIBLE) / (allowed + _NEGLIGIBLE)
        cost = new.steps / old.steps if options.by_steps else new.seconds / old.seconds
        terms.append(math.log(cost * max(excess, 1.0)))
        weights.append(_UNIFORM_WEIGHT if is_uniform else 1.0)
    return float(np.average(terms, weights=weights))


def search(
    options: argparse.Namespace, today: Values, start: Values, names: list[list[str]]
) -> Values:
    """Return the mean of the last generation, which noise misleads less than its best sample."""

    def values_at(point: np.ndarray) -> Values:
        moved = ((name, x) for tied, x in zip(names, point, strict=True) for name in tied)
        return start | {name: float(f"{start[name] * math.exp(x):.3g}") for name, x in moved}

    constants.set_values(today)
    groups = draw_groups(options, held_out=False)
    before = trials_with(today, groups, options.effort)
    settings = {"seed": options.seed + 1, "verbose": -9}
    # CMA-ES needs two dimensions, so a single constant gets a second one that does nothing.
    strategy = cma.CMAEvolutionStrategy(np.zeros(max(len(names), 2)), options.spread, settings)
    for generation in range(options.generations):
        points = strategy.ask()
        tried = (trials_with(values_at(x[: len(names)]), groups, options.effort) for x in points)
        scores = [score(groups, trials, before, options) for trials in tried]
        strategy.tell(points, scores)
        print(f"generation {generation + 1}: median score {np.median(scores):+.3f}", flush=True)
    return values_at(strategy.mean[: len(names)])


def report(options: argparse.Namespace, groups: list[Group], today: Values, found: Values) -> None:
    print("changed:", *(f"{name}={x:g}" for name, x in found.items() if x != today[name]))
    print("held out        count   time   mean steps   mean shortfall %  worst shortfall %   loose")
    for group in groups:
        rounds = [
            [trials_with(values, [group], options.effort)[0] for values in (today, found)]
            for _ in range(options.rounds)
        ]
        ratio, (old, new) = np.median([b.seconds / a.seconds for a, b in rounds]), rounds[0]
        print(
            f"{group.kind:9} {group.n:5} {len(group.exact):5} {ratio:6.3f}",
            f"{old.steps / len(group.exact):5.0f} to {new.steps / len(group.exact):3.0f}",
            f"  {100 * old.shortfalls.mean():.4f} to {100 * new.shortfalls.mean():.4f}",
            f"   {100 * old.shortfalls.max():.4f} to {100 * new.shortfalls.max():.4f}",
            f"  {old.loose} to {new.loose}",
            flush=True,
        )


def named(pattern: str, today: Values) -> list[str]:
    if not (names := fnmatch.filter(today, pattern)):
        raise SystemExit(f"no constant is named {pattern}; --list shows them all")
    return names


def dimensions(word: str, today: Values) -> list[list[str]]:
    """Return the names that each of the search's dimensions moves, for one word of --search."""
    names = [name for pattern in word.split("+") for name in named(pattern, today)]
    return [names] if "+" in word else [[name] for name in names]


def with_settings(today: Values, words: list[str]) -> Values:
    """Apply words of the form PATTERN=VALUE."""
    pairs = (word.split("=") for word in words)
    return today | {name: float(x) for pattern, x in pairs for name in named(pattern, today)}


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", gpuhk.GpuhkWarning)
    constants.make_changeable()
    today = constants.values()
    if options.list:
        print(*(f"{name}={value:g}" for name, value in today.items()), sep="\n")
        return
    if options.alone:
        settling.settle, settling.QUICK_LP_UP_TO = lambda *_: None, 0
    names = [tied for word in options.search for tied in dimensions(word, today)]
    starts = [with_settings(today, words) for words in options.set or [[]]]
    held_out = draw_groups(options, held_out=True)
    held_out += file_groups(options.folder) if options.files else []
    trials_with(today, held_out, options.effort)  # compiles the kernels
    for start in starts:
        report(options, held_out, today, search(options, today, start, names) if names else start)


if __name__ == "__main__":
    main()
