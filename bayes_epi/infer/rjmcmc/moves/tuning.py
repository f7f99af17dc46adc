"""All that the moves learn from earlier draws. None of it changes the posterior that they keep."""

from typing import NamedTuple

from bayes_epi.infer.rjmcmc.moves.array_types import Cube, Matrix, Vector


class Quadrature(NamedTuple):
    """Where to read the likelihood's slopes, so as to fit a normal to it around the posterior."""

    point: Vector
    """Of one wave. Its scales of noise and drift are replaced by the chain's own."""
    centres: Vector
    """(intervals,): the levels around which the normal is fitted."""
    offsets: Matrix
    """(nodes, intervals): of each node from those. With zero, a node is not used for that level."""
    information: Vector
    """The Fisher information about each level."""
    tether_precision: Vector
    """That, but enough to keep a noisy copy of a level where the likelihood is much the same."""


class Regions(NamedTuple):
    """Parts of the posterior, each of which has its own linear model."""

    projection: Matrix
    """(axes, rows of a table but the last): from a point to where regions are told apart."""
    centres: Matrix
    """(regions, axes). A region's chance at a point falls off as a standard normal does."""
    proposed: Vector
    """The chance of each as the target of a move that may leave its region."""
    weights: Vector
    """At least 1: how many moves the chains make in each for one that counts towards a draw."""
    tables: Cube
    """(regions, rows, intervals). The rows are the levels' responses to each of the curve's
    constants, to each rate throughout, to a step in each rate on every day of an even grid, and to
    no step. The last row has the levels at which all of those are zero."""
    priors: Cube
    """(2 × regions, rows, 2): the centre and sd of a normal for each of the curve's constants, the
    first wave and a later one. Those in the second half also hold the constants in the region."""
    log_jacobians: Vector
    log_jacobian_slopes: Vector
    """With `log_jacobians`, which are by region, a linear fit to that of the transport map."""


class Tuning(NamedTuple):
    regions: Regions
    quadrature: Quadrature
    middles: Matrix
    """Days from which a window's middle is drawn: for staying in a region, and for leaving."""
    memory: Matrix
    """(draws, most changes): dates, padded with infinity."""
    sds: Vector
    """Of each constant, in the posterior."""
