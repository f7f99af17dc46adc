"""Noise that is correlated from one report to the next."""

from bayes_epi.model.parameters import overridden
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile, ParameterTable
from bayes_epi.noise.registry import FAMILIES

CORRELATION = "_correlation"


def with_correlations(file: ModelFile, request: Request) -> ModelFile:
    """Add `STREAM_correlation` if the user sets it, and to levels if small changes are inferred.

    Those who are counted in a level stay there for days, so its errors last. Taken as independent,
    they would pass for changes in the rates.
    """
    streams, parameters = dict(file.streams), dict(file.parameters)
    varying = {name for name, each in parameters.items() if each.varies == "wave"}
    has_waves = (varying | {*request.overrides.vary}) - {*request.overrides.fixed}
    for name, table in file.streams.items():
        own, family = name + CORRELATION, FAMILIES[table.noise]
        is_usual = request.features.small_changes and has_waves and table.level
        is_wanted = own in overridden(request.overrides) or (is_usual and family.can_correlate())
        if is_wanted and not (table.correlation or own in file.names):
            streams[name] = table.changed(correlation=own)
            parameters[own] = ParameterTable(
                meaning=f"correlation of the noise in {name}, from one report to the next",
                bounds=(0, 1),
                prior="uniform(0, 1)",
            )
    return file.changed(streams=streams, parameters=parameters)
