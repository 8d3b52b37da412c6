"""Moving between a vector with an entry for each unknown and one with an entry for each finite bound."""

import numpy as np

from equigrid.solvers.mcp import MCP, Vector


class Bounds:
    """The lower bounds of a problem in standard form, and then its upper bounds.

    In that form each kind belongs to the first so many unknowns, so slices do all the work.
    """

    def __init__(self, mcp: MCP) -> None:
        self.size = mcp.size
        self.lowers, self.uppers = (np.count_nonzero(np.isfinite(end)) for end in (mcp.lower, mcp.upper))

    def join(self, for_lower: Vector, for_upper: Vector) -> Vector:
        return np.concatenate([for_lower[: self.lowers], for_upper[: self.uppers]])

    def spread(self, vector: Vector) -> Vector:
        """An unknown's entry as it is for its lower bound, and negated for its upper one."""
        spread = np.empty(self.lowers + self.uppers)
        spread[: self.lowers] = vector[: self.lowers]
        np.negative(vector[: self.uppers], out=spread[self.lowers :])
        return spread

    def net(self, vector: Vector, combine: np.ufunc = np.subtract) -> Vector:
        """For each unknown, its lower bound's entry less its upper one's."""
        net = np.empty(self.size)
        combine(vector[: self.uppers], vector[self.lowers :], out=net[: self.uppers])
        net[self.uppers : self.lowers] = vector[self.uppers : self.lowers]
        net[self.lowers :] = 0.0
        return net
