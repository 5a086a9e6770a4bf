"""Collects what a proof of optimality rests on, for `formats/outputs/optimality.py` to write."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from gpuhk.branch_and_cut.tree import Solved
    from gpuhk.conditioning.equivalent import Equivalent

Fields = dict[str, Any]


class Evidence:
    """The proof for one instance: either penalties, or the nodes of a search tree.

    Penalties serve only on the instance's own costs. Otherwise `needs_tree` is set.
    """

    def __init__(self) -> None:
        self.needs_tree, self.cutoff = False, math.inf
        self._fields: Fields = {}
        self._nodes: list[tuple[float, Fields]] = []  # each with its bound
        self._cuts: dict[int, Fields] = {}  # by their numbers in the pool
        self._fixed: list[np.ndarray] = []  # for each node, which edges it has fixed

    def take_penalties(self, penalties: np.ndarray) -> bool:
        """Take penalties that prove the optimum, and return whether they serve."""
        if not self.needs_tree:
            self._fields["penalties"] = penalties.tolist()
        return not self.needs_tree

    def drop_dummy(self, n: int) -> None:
        """Keep only the penalties of a path's n own cities, which prove at least as much."""
        if "penalties" in self._fields:
            self._fields["penalties"] = self._fields["penalties"][1 : n + 1]

    def take_conditioning(self, other: "Equivalent") -> None:
        self.needs_tree = True
        self._fields |= {"scale": other.scale, "levels": list(map(list, other.levels))}
        self._fields["potentials"] = other.potentials.tolist()

    def take_node(self, node: "Solved") -> None:
        lp, count = node.lp, len(node.lp.edges)
        is_fixed = lp.lower[:count] == lp.upper[:count]
        self._fixed.append(is_fixed)
        if node.parent < 0:
            self._fields["edges"] = lp.edges.tolist()
        else:
            is_fixed = is_fixed & ~self._fixed[node.parent]
            is_fixed[self._nodes[node.parent][1]["branch"]] = False
        degree_duals, cut_duals = np.split(node.proof.duals, [lp.n + lp.shift])
        cuts = lp.cuts[cut_duals > 0].tolist()
        for cut in set(cuts) - self._cuts.keys():
            self._cuts[cut] = _cut_fields(node, cut)
        fields: Fields = {"parent": int(node.parent), "side": node.side} if node.parent >= 0 else {}
        fields |= {"degree_duals": degree_duals.tolist(), "cuts": cuts}
        fields["cut_duals"] = cut_duals[cut_duals > 0].tolist()
        for name, value in (("zero", 0), ("one", 1)):
            fields[name] = np.flatnonzero(is_fixed & (lp.lower[:count] == value)).tolist()
        self._nodes.append(
            (node.proof.bound, fields | {"branch": node.edge} if node.edge >= 0 else fields)
        )

    def fields(self) -> Fields:
        """Return the proof's fields. A node above the last cutoff loses its children."""
        if "penalties" in self._fields or not self._nodes:
            return {name: x for name, x in self._fields.items() if name == "penalties"}
        nodes: list[Fields] = []
        open_nodes: dict[int | None, int | None] = {None: None}  # from old numbers to new ones
        cuts: dict[int, int] = {}
        for number, (bound, node) in enumerate(self._nodes):
            if node.get("parent") in open_nodes:
                kept = node | {"cuts": [cuts.setdefault(cut, len(cuts)) for cut in node["cuts"]]}
                kept |= {"parent": open_nodes[node["parent"]]} if "parent" in node else {}
                if bound <= self.cutoff:
                    open_nodes[number] = len(nodes)
                dropped = () if bound <= self.cutoff else ("zero", "one", "branch")
                nodes.append({name: x for name, x in kept.items() if name not in dropped})
        edges = self._fields["edges"] if 0 in open_nodes else []
        return self._fields | {
            "edges": edges,
            "cuts": [self._cuts[x] for x in cuts],
            "nodes": nodes,
        }


def _cut_fields(node: "Solved", cut: int) -> Fields:
    from gpuhk.lp.cuts import list_of
    from gpuhk.lp.simplex.entries import HANDLE_TAG, SUBTOUR_TAG, TAGS

    cities, tags = np.divmod(list_of(node.pool.sets, cut), TAGS)
    if tags.max() == SUBTOUR_TAG:
        return {"subtour": cities.tolist()}
    halves = [cities[tags == tag].tolist() for tag in range(1, tags.max() + 1)]
    dominoes = [halves[k : k + 2] for k in range(0, len(halves), 2)]
    return {"handle": cities[tags == HANDLE_TAG].tolist(), "dominoes": dominoes}
