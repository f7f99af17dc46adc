"""The steps that resolve a model file, in order.

A step is a function from a `ModelFile` and the `Request` to a `ModelFile`. It writes what it does
into the file's keys, as nothing else reaches the `Model` or a saved fit. A resolved file may be
fitted again, so a step must leave its own work unchanged.
"""

from collections.abc import Callable

from bayes_epi.errors import InputError
from bayes_epi.model.contacts import with_contacts
from bayes_epi.model.covariates import with_covariates
from bayes_epi.model.groups import expand_groups
from bayes_epi.model.names import check_names
from bayes_epi.model.natural_history.chance import with_imports, with_superspreading
from bayes_epi.model.natural_history.diseases import with_disease
from bayes_epi.model.natural_history.generation_interval import with_generation_interval
from bayes_epi.model.natural_history.immunity import with_first_state, with_immune
from bayes_epi.model.natural_history.stages import with_stages
from bayes_epi.model.parameters import with_first_wave, with_settings
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile, content
from bayes_epi.model.simplex import expand_simplices
from bayes_epi.model.streams.correlation import with_correlations
from bayes_epi.model.streams.found_share import with_level_shares
from bayes_epi.model.streams.reporting import with_reporting
from bayes_epi.model.streams.season_size import with_season_size
from bayes_epi.model.streams.spreads import with_noise
from bayes_epi.model.streams.standard import with_shares, with_standard_streams
from bayes_epi.model.streams.total_delay import with_total_delays
from bayes_epi.model.timing.units import with_time_step
from bayes_epi.model.variation import with_small_changes, with_walks
from bayes_epi.toml_file import checked


def with_method(file: ModelFile, request: Request) -> ModelFile:
    if file.time == "continuous":
        if file.step_days > 1:
            raise InputError(f'{request.where}: `step_days` needs time = "discrete".')
        return file.changed(method=file.method or "rk4")
    if file.method:
        raise InputError(f"{request.where}: a discrete model needs no `method`. Remove that line.")
    return file


# The order of the steps is also that of the parameters which they add.
STEPS: tuple[Callable[[ModelFile, Request], ModelFile], ...] = (
    with_method,
    with_time_step,
    with_contacts,
    with_standard_streams,
    # Each of these overrules those before it.
    with_disease,
    with_season_size,
    with_immune,
    with_stages,
    with_generation_interval,
    with_imports,
    with_superspreading,
    with_noise,
    # What comes before is the same for all groups. What follows can name one, as in `cases_young`.
    expand_groups,
    with_first_state,
    with_shares,
    with_level_shares,
    with_correlations,
    with_total_delays,
    with_reporting,
    with_covariates,
    expand_simplices,
    # Every parameter now exists for the user to set, except the scales of steps that follow.
    with_settings,
    with_walks,
    with_small_changes,
    with_first_wave,
)


def resolve(request: Request) -> ModelFile:
    check_names(request.written, request.where)
    file = request.written.recording(name=request.name)
    for step in STEPS:
        file = step(file, request)
    check_names(file, request.where)
    # Validating what would be written makes the file equal to the one that is read back.
    return checked(content(file), ModelFile, request.where)
