"""The steps of a run-in, which come before time 0 and have its rates."""

import numpy as np

from bayes_epi.simulate.schedule import Array
from bayes_epi.simulate.subroutine import subroutine


@subroutine()
def with_run_in(rates: Array, steps: int) -> Array:
    longer = np.empty((steps + len(rates), rates.shape[1]))
    for step in range(len(longer)):
        for column in range(rates.shape[1]):
            longer[step, column] = rates[max(step - steps, 0), column]
    return longer


@subroutine()
def with_run_in_adjoint(d_longer: Array, steps: int) -> Array:
    d_rates = np.zeros((len(d_longer) - steps, d_longer.shape[1]))
    for step in range(len(d_longer)):
        for column in range(d_longer.shape[1]):
            d_rates[max(step - steps, 0), column] += d_longer[step, column]
    return d_rates
