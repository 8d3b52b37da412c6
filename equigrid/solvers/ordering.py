"""The graph of a matrix, and an order of elimination that suits a graph of any shape."""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.mcp import Indices


def graph_of(matrix: sp.csr_array, transpose: sp.csr_array) -> sp.csr_array:
    """An edge between i and j ≠ i wherever the matrix has an entry in either direction."""
    graph = sp.csr_array(matrix.astype(bool) + transpose.astype(bool))
    graph.data = graph.indices != np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
    graph.eliminate_zeros()
    return graph


def nested_dissection(graph: sp.csr_array) -> Indices:
    """The order that multilevel nested dissection gives (Karypis and Kumar, 1998)."""
    import feral

    size = graph.shape[0]
    lower = sp.csc_array(sp.tril(graph) + sp.eye_array(size))
    pattern = feral.CscMatrix(size, lower.indptr.astype(np.int64), lower.indices.astype(np.int64), lower.data)
    return np.asarray(feral.analyze(pattern, ordering="metis").perm, dtype=np.intp)
