"""This package sets a disease's priors, stages, generation interval and initial immunity."""
