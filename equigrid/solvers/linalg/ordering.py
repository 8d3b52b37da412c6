"""The graph of a matrix, and an order of elimination that suits a graph of any shape."""

import logging

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices

log = logging.getLogger("equigrid")


def graph_of(matrix: sp.csr_array, transpose: sp.csr_array) -> sp.csr_array:
    """An edge between i and j ≠ i wherever the matrix has an entry in either direction."""
    graph = sp.csr_array(matrix.astype(bool) + transpose.astype(bool))
    graph.data = graph.indices != np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
    graph.eliminate_zeros()
    return graph


def nested_dissection(graph: sp.csr_array) -> Indices | None:
    """The order that multilevel nested dissection gives (Karypis and Kumar, 1998).

    It is None if feral-solver fails. The caller then orders by minimum degree, which may take longer.
    """
    size = graph.shape[0]
    lower = sp.csc_array(sp.tril(graph) + sp.eye_array(size))
    try:
        import feral

        starts, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        analysis = feral.analyze(feral.CscMatrix(size, starts, rows, lower.data), ordering="metis")
        order = np.asarray(analysis.perm).astype(np.intp, casting="same_kind")
        if not np.array_equal(np.sort(order), np.arange(size)):
            raise ValueError("its order is no permutation")
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        log.info("Ordering by minimum degree, as feral-solver failed (%r)", error)
        return None
    return order
