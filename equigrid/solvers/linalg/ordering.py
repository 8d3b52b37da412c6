"""A fill-reducing order of elimination for a matrix of any pattern."""

import logging

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices

log = logging.getLogger("equigrid")


def nested_dissection(matrix: sp.csr_array) -> Indices | None:
    """The order that multilevel nested dissection gives (Karypis and Kumar, 1998).

    It is None if feral-solver fails. The caller then orders by minimum degree, which may take longer.
    """
    size, edges = matrix.shape[0], matrix.astype(bool)
    lower = sp.csc_array(sp.tril(edges + edges.T, -1) + sp.eye_array(size))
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
