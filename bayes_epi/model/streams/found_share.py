"""The reported share of a level that counts people, such as the active cases."""

from bayes_epi.model.definition import Model
from bayes_epi.model.expression import mentioned
from bayes_epi.model.parameters import overridden
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile, ParameterTable
from bayes_epi.model.streams.standard import is_sum_of_people
from bayes_epi.noise.registry import FAMILIES

REPORTED = "_reported"


def with_level_shares(file: ModelFile, request: Request) -> ModelFile:
    """Give a level the share `STREAM_reported` if the user sets that. Otherwise all are found."""
    streams, parameters = dict(file.streams), dict(file.parameters)
    for name, table in file.streams.items():
        share = name + REPORTED
        if share in {*overridden(request.overrides)} - file.names and is_sum_of_people(table, file):
            streams[name] = table.changed(reported=share)
            meaning = f"share of {table.level} that is reported as {name}"
            parameters[share] = ParameterTable(
                meaning=meaning, bounds=(0, 1), prior="uniform(0, 1)"
            )
    return file.changed(streams=streams, parameters=parameters)


def levels_of_everyone(model: Model) -> list[str]:
    """Return the fitted levels that are taken to count every one of those who are infected."""
    file = model.file
    return [
        name
        for name, table in file.streams.items()
        if name in model.streams and is_sum_of_people(table, file)
        if mentioned(str(table.level)) <= {*file.infected} and not FAMILIES[table.noise].of_a_share
    ]
