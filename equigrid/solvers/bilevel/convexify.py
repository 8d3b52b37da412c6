"""Make a quadratic objective linear or convex, by adding terms that are zero at every feasible point.

The two sides of a pair multiply to zero, and so does an equation with any column. Weights on these products
can cancel a leader's price × quantity: that is strong duality, found by a linear programme.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh, null_space
from scipy.sparse.csgraph import connected_components

from equigrid.arrays import Vector
from equigrid.solvers.backends.programme import Programme
from equigrid.solvers.bilevel.mpec import MPEC

_ZERO = 1e-9
_PENALTIES = (64.0, 16.0, 4.0, 1.0, 1 / 4, 1 / 16, 1 / 64, 0.0)
_DENSE = 400
"""The most columns for dense algebra."""
_PRODUCTS = 3000
"""The most products of equations and columns that are all tried."""


def convexified(mpec: MPEC, seconds: float) -> Programme | None:
    """`mpec.programme` with an objective that differs by a constant: linear if possible, or else convex."""
    if mpec.hessian is None:
        return None
    if not mpec.hessian.nnz:
        return mpec.programme
    return next((each for each in _candidates(mpec, seconds) if _is_convex(each.hessian)), None)


def _candidates(mpec: MPEC, seconds: float) -> Iterator[Programme]:
    programme, (left, right) = mpec.programme, _factors(mpec)
    weights = _cancelling_weights(programme, left, right, seconds)
    cancelled = [] if weights is None else [_plus_products(programme, left, right, weights)]
    yield from (each for each in cancelled if not each.hessian.nnz)  # type: ignore[union-attr]
    # The pairs' products are never negative in a relaxation, so more weight on them gives tighter bounds.
    is_pair = np.arange(left.shape[0]) < len(mpec.pairs)
    penalised = [
        _plus_products(programme, left, right, np.where(is_pair, weight, 0.0)) for weight in _PENALTIES
    ]
    yield from (*cancelled, *penalised)
    if mpec.equal.any() and mpec.size <= _DENSE:
        yield from (_along_equations(each) for each in penalised)


def _factors(mpec: MPEC) -> tuple[sp.csr_array, sp.csr_array]:
    """Affine functions of (x, 1), whose products row by row are zero. The pairs come first."""
    programme, equal = mpec.programme, np.flatnonzero(mpec.equal)
    rows = sp.hstack([programme.matrix, -np.nan_to_num(programme.row_lower, neginf=0)[:, None]], "csr")
    equations, columns = mpec.equations, mpec.partners
    if len(equal) * mpec.size <= _PRODUCTS:
        equations, columns = np.repeat(equal, mpec.size), np.tile(np.arange(mpec.size), len(equal))
    single = sp.eye_array(mpec.size, mpec.size + 1, format="csr")[columns]
    return rows[np.append(mpec.pairs[:, 0], equations)], sp.vstack([rows[mpec.pairs[:, 1]], single], "csr")


def _cancelling_weights(
    programme: Programme, left: sp.csr_array, right: sp.csr_array, seconds: float
) -> Vector | None:
    """Weights that leave no cross term, and the least of squares, none of them negative."""
    size, count = len(programme.cost), left.shape[0]
    own = sp.coo_array(programme.hessian)
    terms = [(own.row, own.col, own.data / 2, np.full(own.nnz, count))]
    left, right = left[:, :size], right[:, :size]
    for k in range(count):
        a, b = (slice(side.indptr[k], side.indptr[k + 1]) for side in (left, right))
        i, j = (grid.ravel() for grid in np.meshgrid(left.indices[a], right.indices[b], indexing="ij"))
        terms.append((i, j, np.outer(left.data[a], right.data[b]).ravel(), np.full(len(i), k)))
    i, j, coefficient, source = map(np.concatenate, zip(*terms, strict=True))
    monomials, row = np.unique(
        np.minimum(i, j).astype(np.intp) * size + np.maximum(i, j), return_inverse=True
    )
    matrix = sp.csr_array((coefficient, (row, source)), shape=(len(monomials), count + 1))
    square, given = monomials // size == monomials % size, matrix[:, [count]].toarray().ravel()
    matrix, free = matrix[:, :count], np.full(count, np.inf)
    search = Programme(square @ matrix, -free, free, matrix, -given, np.where(square, np.inf, -given))
    found = search.solve(seconds, {"primal_feasibility_tolerance": _ZERO / 10})
    return found.x if found.status == "optimal" else None


def _plus_products(
    programme: Programme, left: sp.csr_array, right: sp.csr_array, weights: Vector
) -> Programme:
    products = left.T @ sp.diags_array(weights) @ right
    both = sp.csr_array(products + products.T)
    hessian = _cleaned(programme.hessian + both[:-1, :-1])
    return replace(programme, cost=programme.cost + both[[-1], :-1].toarray().ravel(), hessian=hessian)


def _along_equations(programme: Programme) -> Programme:
    """The objective at the nearest point that meets the equations, which has no curvature across them."""
    equal = programme.row_lower == programme.row_upper
    equations = programme.matrix[equal].toarray()
    basis, point = null_space(equations), np.linalg.lstsq(equations, programme.row_lower[equal])[0]
    along, hessian = basis @ basis.T, sp.csr_array(programme.hessian)
    cost = along @ (programme.cost + hessian @ point)
    return replace(programme, cost=cost, hessian=_cleaned(along @ hessian @ along))


def _cleaned(hessian: sp.csr_array) -> sp.csr_array:
    hessian = sp.csr_array((hessian + hessian.T) / 2)
    hessian.data[np.abs(hessian.data) < _ZERO] = 0
    hessian.eliminate_zeros()
    return hessian


def _is_convex(hessian: sp.csr_array) -> bool:
    count, block = connected_components(hessian, directed=False)
    sizes = np.bincount(block, minlength=count)
    if (hessian.diagonal() < 0).any() or sizes.max() > 5 * _DENSE:
        return False
    blocks = (np.flatnonzero(block == k) for k in np.flatnonzero(sizes > 1))
    return all(eigvalsh(hessian[each][:, each].toarray())[0] > -_ZERO for each in blocks)
