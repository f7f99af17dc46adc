"""Streams whose whole delay from infection is given, in place of the model's own path to them."""

import math
from contextlib import suppress

from bayes_epi.errors import InputError
from bayes_epi.model.names import check_known
from bayes_epi.model.natural_history.roles import latent_compartments
from bayes_epi.model.parameters import within_bounds
from bayes_epi.model.prior import parse_prior
from bayes_epi.model.request import Request
from bayes_epi.model.schema import FlowTable, ModelFile
from bayes_epi.model.streams.reporting import LONGEST_DELAY
from bayes_epi.notes import Note
from bayes_epi.remedies import Setting

_WIDEST_SPREAD = 1.5


def with_total_delays(file: ModelFile, request: Request) -> ModelFile:
    """Make each such stream count infections, after a lognormal delay with that mean and sd."""
    delays, option = request.overrides.total_delay, Setting("total_delay")
    check_known(delays, file.streams, f"{request.where} has no stream")
    for name, spec in delays.items():
        if name in request.overrides.delay:
            raise InputError(f"{option} holds all of the delay of {name}. Drop {Setting('delay')}.")
        if not (infections := _infections_behind(name, file)):
            raise InputError(
                f"{name} cannot take {option}, which needs a stream that counts infections or the "
                f"ends of their latent periods. Set the model's own periods with {Setting('fix')} "
                f"or {Setting('priors')}, or add to them with {Setting('delay')}."
            )
        mean, sd = _moments(spec, f"{option} of {name}")
        names = {index: file.flows[index].name or f"infection_{index + 1}" for index in infections}
        flows = [flow.changed(name=names.get(i, flow.name)) for i, flow in enumerate(file.flows)]
        stream = file.streams[name].changed(
            flow=list(dict.fromkeys(names.values())),
            delay=mean or None,
            delay_spread=math.sqrt(math.log1p((sd / mean) ** 2)) if mean else 0.0,
        )
        after = f"a lognormal delay with a mean of {mean:.3g} days and an sd of {sd:.3g}"
        after = after if sd else f"{mean:.3g} days" if mean else "no delay"
        file = file.changed(flows=flows, streams=file.streams | {name: stream}).noting(
            Note(f"total-delay-{name}", f"{name}: reports follow infections after {after}.")
        )
    return file


def _infections_behind(name: str, file: ModelFile) -> list[int]:
    """Return the indices of the flows of infection whose every case the stream counts, if any."""
    stream, latent = file.streams[name], latent_compartments(file)

    def is_counted(flow: FlowTable) -> bool:
        return flow.name in stream.flows

    left = {flow.source for flow in filter(is_counted, file.flows) if not flow.infects}
    onward = [flow for flow in file.flows if flow.source in left and flow.target in file.infected]
    if not (stream.counts_events and left <= {*latent} and all(map(is_counted, onward))):
        return []
    return [
        index
        for index, flow in enumerate(file.flows)
        if flow.infects and (is_counted(flow) or flow.target in left)
    ]


def _moments(spec: str, where: str) -> tuple[float, float]:
    if "(" not in spec:
        with suppress(InputError):
            return within_bounds(spec, (0, LONGEST_DELAY), where), 0.0
        raise InputError(
            f"{where} takes a number of days from 0 to {LONGEST_DELAY:g}, or a distribution such "
            f"as 'gamma(mean=9, sd=4)', not {spec!r}."
        )
    delay = parse_prior(spec, (0, math.inf), where).untruncated
    mean, sd = float(delay.mean), float(delay.sd)
    if not (0 < mean <= LONGEST_DELAY and (sd / mean) ** 2 < math.expm1(_WIDEST_SPREAD**2)):
        raise InputError(
            f"{where}: {spec} has a mean of {mean:.3g} days and an sd of {sd:.3g}. Give a mean of "
            f"up to {LONGEST_DELAY:g}, and an sd of under 2.9 times that."
        )
    return mean, sd
