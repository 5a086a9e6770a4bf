"""Reads the .npz that `scipy.sparse.save_npz` writes, in any of its formats.

It holds the arrays `format`, `shape` and `data`, and those of the indices. The missing entries are
forbidden edges, as in `Instance.from_matrix`. The cities count from 0.
"""

from gpuhk.formats.instances.edges import from_graph
from gpuhk.formats.io.archives import Archive
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.graphs import graph_of_sparse, numbered_nodes
from gpuhk.instances.stack import Stack
from gpuhk.runtime.machine import require_memory


def is_sparse_archive(archive: Archive) -> bool:
    names = {name.removesuffix(".npy") for name in archive.zipped.namelist()}
    indices = {"indptr", "row", "coords", "offsets"}
    return {"format", "shape", "data"} <= names and bool(names & indices)


def read_sparse(archive: Archive, options: ReadOptions) -> list[Stack]:
    from scipy.sparse import load_npz

    source, members = archive.source, archive.zipped.infolist()
    archive.require_modest(members)
    require_memory(8 * sum(member.file_size for member in members), f"{source.label}: the graph")
    archive.arrays()  # checks their headers
    try:
        archive.file.seek(0)
        matrix = load_npz(archive.file)
        numbered_nodes(0, max(matrix.shape), source.label)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's compiled loops trust the indices
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, ArithmeticError) as error:
        raise source.error(f"the sparse matrix is damaged ({error!s:.100})") from error
    graph = graph_of_sparse(matrix, source.label)
    return [from_graph(source, graph, options, "a sparse matrix", is_sparse=True)]
