"""Tuning parameters, learnt from earlier draws. None of them changes the target."""

from typing import NamedTuple

from bayes_epi.simulate.array_types import Cube, Matrix, Vector


class Quadrature(NamedTuple):
    """The nodes, around the posterior, at which a normal is fitted to the likelihood's slopes."""

    point: Vector
    """A point with one wave. Its scales of noise and drift are replaced by the chain's own."""
    centres: Vector
    """(intervals,): the levels around which the normal is fitted."""
    offsets: Matrix
    """(nodes, intervals): each node's offset from the centres, or 0 where it is not used."""
    information: Vector
    """The Fisher information about each level."""
    auxiliary_precision: Vector
    """The information, raised to keep a level's noisy copy where the likelihood is similar."""


class Clusters(NamedTuple):
    """A soft partition of the posterior, with a linear model for each part."""

    projection: Matrix
    """(axes, rows of a table but the last): from a point to where clusters are told apart."""
    centres: Matrix
    """(clusters, axes). A cluster's chance at a point falls off as a standard normal does."""
    proposed: Vector
    """The chance of each as the target of a move that may leave its cluster."""
    weights: Vector
    """At least 1: how many moves the chains make in each for one that counts towards a draw."""
    tables: Cube
    """(clusters, rows, intervals). The rows are the levels' responses to each of the curve's
    constants, to each rate throughout, to a step in each rate on every day of an even grid, and to
    no step. The last row has the levels at which all of those are zero."""
    priors: Cube
    """(2 × clusters, rows, 2): the centre and sd of a normal for each of the curve's constants, the
    first wave and a later one. Those in the second half also hold the constants in the cluster."""
    log_jacobians: Vector
    log_jacobian_slopes: Vector
    """With `log_jacobians`, which are by cluster, a linear fit to the transport's log-Jacobian."""


class Tuning(NamedTuple):
    clusters: Clusters
    quadrature: Quadrature
    middles: Matrix
    """Days from which a window's middle is drawn: for staying in a cluster, and for leaving."""
    sds: Vector
    """The posterior sd of each constant."""
