"""This package computes the MAP, least squares, profile likelihoods and bootstraps."""
