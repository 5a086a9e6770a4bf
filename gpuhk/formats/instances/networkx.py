"""Reads what NetworkX's `write_edgelist` writes: two nodes, and the edge's attributes.

    0 3 {'weight': 222}
    Ayr,Rye,{'length': 4.5, 'name': 'High Road'}
    (0, 0) (0, 1) {}

The cost is the attribute that `--key` names, or else as in `Instance.from_roads`. The attributes
are scanned for numbers, and never evaluated. NetworkX lists an undirected edge once. So a pair that
is listed both ways shows a directed graph.
"""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from gpuhk.formats.instances.edges import from_graph
from gpuhk.formats.io.numbers import cell_number, cell_numbers, is_number, quoted
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.headers import axis_named
from gpuhk.instances.edge_lists import NAMES_A_COST, cost_attribute
from gpuhk.instances.graphs import Graph, graph_of_names, graph_of_numbers
from gpuhk.instances.stack import Stack

_MOST_TITLES = 6
_EXPECTED = (
    "expected two nodes and their edge's attributes in braces. If names have spaces, write the "
    "list with another delimiter"
)
_STRING = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_STARTS_ATTRIBUTES = re.compile(r"""[^{}:=\[]*[\s,;|]"?\{(\}|\s*['"]+[^'"]*['"]+\s*:)""")
# A node is quoted, or a tuple, or runs up to the next separator.
_NODE = {
    separator: re.compile(rf'\s*(?:"([^"]*)"|(\([^()]*\)|[^{separator}]+))')
    for separator in ("\t", ";", "|", ",", r"\s")
}
_ONE_ATTRIBUTE = re.compile(r"'(\w+)': ([-+.\de]+)")
_TOKEN = re.compile(rf"{_STRING}|[^'\",:{{}}\[\]()<>]+|.")
_WRAPPED = re.compile(r"(?:np\.|numpy\.)?(?:u?int\d*|float\d*|Decimal)\((.*)\)")


def is_networkx(opening: str) -> bool:
    """Whether an edge with its attributes comes first, apart from comments and a few titles."""
    lines = [line for line in opening[:20_000].split("\n") if _holds_data(line)]
    for line in lines[: _MOST_TITLES + 1]:
        if "{" in line or "[" in line:
            has_ends = _ends(line.partition("{")[0]) or re.match(r"[^,;\t]* \{'weight':", line)
            return bool(_STARTS_ATTRIBUTES.match(line) and has_ends)
        words = re.split(r"[\s,;|]+", line.replace('"', "").strip())
        if len(words) > 1 and all(map(axis_named, words[:2])):
            break
    return False


def read_networkx(source: Source, blocks: Iterable[Block], options: ReadOptions) -> list[Stack]:
    lines, columns = array("q"), dict[str, tuple[array, array]]()

    def ends() -> Iterator[str]:
        """Yield each edge's two nodes, and note its attributes as (edges, values) by name."""
        for number, pair, attributes in _edges(source, blocks):
            for name, value in attributes:
                if name not in columns:
                    columns[name] = array("q"), array("d")
                columns[name][0].append(len(lines))
                columns[name][1].append(value)
            lines.append(number)
            yield from pair

    graph = _with_numbers(graph_of_names(ends(), np.empty(0)))
    name = cost_attribute(list(columns), options.key, "--key", source.label)
    costs = np.full(len(lines), 1.0 if name is None else np.nan)
    if name is not None:
        costs[np.asarray(columns[name][0])] = columns[name][1]
    if (wrong := np.flatnonzero(np.isnan(costs))).size:
        raise source.error(f"the edge has no number under {quoted(name)}", lines[wrong[0]])
    graph = graph._replace(costs=costs)
    if graph.have_reverses().any():
        graph = graph._replace(kind="arcs")
    what = f"a NetworkX edge list, at {'a cost of 1 each' if name is None else quoted(name)}"
    return [from_graph(source, graph, options, what, is_sparse=name is None)]


def _holds_data(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not line.lstrip(' "').startswith("#")


def _edges(
    source: Source, blocks: Iterable[Block]
) -> Iterator[tuple[int, list[str], list[tuple[str, float]]]]:
    """Yield each edge's line, nodes and numeric attributes. Titles above the first are skipped."""
    has_begun = False
    suspects: dict[str, int] = {}  # the lines of titles that could be edges, by their first words
    for number, line in (line for block in blocks for line in block.lines()):
        before, brace, rest = line.partition("{")
        if not _holds_data(line):
            continue
        if not brace and not has_begun:
            words = re.split(r"[\s,;|]+", line.strip(' \t,;|"'))
            suspects |= dict.fromkeys(words[:2] if _could_be_an_edge(words) else [], number)
            continue
        has_begun = True
        inside, closed, after = rest.rpartition("}")
        if not (closed and (ends := _ends(before))) or _holds_data(after):
            raise source.error(_EXPECTED, number)
        if suspects and (title := suspects.get(ends[0]) or suspects.get(ends[1])):
            raise source.error(_EXPECTED, title)
        yield number, ends, _numbers(inside.replace('""', '"') if before[-1] == '"' else inside)


def _could_be_an_edge(words: list[str]) -> bool:
    """Whether a title's words are two of a kind, numbers or names, and perhaps a cost."""
    return len(words) in (2, 3) and is_number(words[0]) == is_number(words[1])


def _ends(text: str) -> list[str]:
    """Return the two nodes in the text before the attributes, or nothing if it has other words.

    The last character of the text is the separator.
    """
    words = text.split()
    if len(words) == 2 and text[-1] == " " and "," not in text and ";" not in text:
        return [word.strip('"') for word in words if word != "|"]
    text = text.removesuffix('"').rstrip(" ")
    pattern = _NODE.get(text[-1:], _NODE[r"\s"])
    nodes = [(x or y).strip() for x, y in pattern.findall(text) if (x or y).strip()]
    return nodes if len(nodes) == 2 else []


def _numbers(inside: str) -> list[tuple[str, float]]:
    """Return the attributes that are numbers. One that should be but is not gets NaN."""
    if found := _ONE_ATTRIBUTE.fullmatch(inside):
        return [(found[1], _value(found[2]))]
    items = ((key.strip(" \t;'\""), text.strip(" \t,;")) for key, text in _items(inside))
    values = ((key, _value(text), text[:1] in "'\"") for key, text in items)
    return [
        (key, value)
        for key, value, is_string in values
        if _names_a_cost(key) or not (is_string or math.isnan(value))
    ]


@lru_cache(256)
def _names_a_cost(key: str) -> bool:
    return bool(NAMES_A_COST.search(key))


def _items(inside: str) -> Iterator[tuple[str, str]]:
    """Split a dictionary's text into keys and values, at the marks outside strings and brackets."""
    depth, key, pieces = 0, "", [""]  # the text since the last colon, split at its commas
    for token in _TOKEN.findall(inside):
        depth += (token in ("{", "[", "(", "<")) - (token in ("}", "]", ")", ">"))
        if depth or token not in (",", ":"):
            pieces[-1] += token
        elif token == ",":
            pieces.append("")
        else:
            if key:
                yield key, ",".join(pieces[:-1])
            key, pieces = pieces[-1], [""]
    if key:
        yield key, ",".join(pieces)


def _value(text: str) -> float:
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1]
    return math.nan if "," in text else cell_number(text.strip("'\""), ".")


def _with_numbers(graph: Graph) -> Graph:
    """If all nodes are whole numbers, make them numbers, and put them in rising order."""
    numbers = cell_numbers(graph.nodes.tolist(), ".")
    if not ((numbers == np.rint(numbers)) & (np.abs(numbers) < 2**53)).all():
        return graph
    return graph_of_numbers(numbers[np.stack([graph.tails, graph.heads], axis=1)], graph.costs)
