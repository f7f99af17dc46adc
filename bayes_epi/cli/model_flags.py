"""The flags that change a model, for every command that fits one."""

from typing import Annotated, Any

import typer

from bayes_epi.cli.flag_groups import flag_group, pairs
from bayes_epi.cli.models import stage_counts, values_by_wave
from bayes_epi.infer.specification.options import FitOptions, as_text

_CHANGE_POINTS = as_text(FitOptions.change_points)


def flag(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Fit")


Model = Annotated[str, typer.Option(metavar="NAME|PATH", help="See `bayes-epi models`.")]
Prior = Annotated[
    list[str] | None, flag("Such as R0='lognormal(median=2, sigma=0.4)'.", "NAME=SPEC")
]
Fix = Annotated[
    list[str] | None, flag("Hold a parameter at a value, or one per wave.", "NAME=VALUE")
]
Vary = Annotated[list[str] | None, flag("Let a parameter differ by wave.", "NAME")]
Noise = Annotated[list[str] | None, flag("Such as cases=poisson.", "STREAM=FAMILY")]
Transition = Annotated[float | None, flag("How long a change takes; usually 14.", "DAYS")]
Incomplete = Annotated[
    list[str] | None,
    flag("Recent counts are still filling in: 'gamma(mean=4, sd=3)', or learn.", "STREAM=SPEC"),
]
Stochastic = Annotated[
    bool, flag("Fit whole people, with chance in transmission.", "", "--stochastic")
]
Seed = Annotated[int, flag("The same seed gives the same results.", "N")]


def _fit_options(
    *,
    change_points: Annotated[
        str, flag("auto, walk, a number, or dates; 2020-03-16+-3 has an sd of 3 days.", "SPEC")
    ] = _CHANGE_POINTS,
    disease: Annotated[
        str | None, flag("Its priors and stages. See `bayes-epi diseases`.", "NAME|PATH")
    ] = None,
    generation_interval: Annotated[
        str | None, flag("Fix the periods to match, say, 'gamma(mean=12, sd=2.5)'.", "SPEC")
    ] = None,
    stages: Annotated[list[str] | None, flag("A compartment's Erlang stages.", "NAME=N")] = None,
    immune: Annotated[
        str | None, flag("The share immune at the start: a number or a prior.", "SPEC")
    ] = None,
    imported: Annotated[
        str | None, flag("Infections a day from outside: a number or a prior.", "SPEC")
    ] = None,
    contacts: Annotated[str | None, flag("Daily contacts between groups.", "FILE")] = None,
    group_populations: Annotated[
        str | None, flag("Their sizes: a file, or child=200000,adult=800000.", "FILE")
    ] = None,
    contacts_of: Annotated[
        str | None, flag("Which are one person's contacts; usually rows.", "rows|columns")
    ] = None,
    prior: Prior = None,
    fix: Fix = None,
    vary: Vary = None,
    noise: Noise = None,
    delay: Annotated[
        list[str] | None, flag("The mean days until a report, or a prior.", "STREAM=SPEC")
    ] = None,
    weekday: Annotated[
        list[str] | None, flag("Fit a weekday effect. By default, where it is plain.", "STREAM")
    ] = None,
    no_weekday: Annotated[bool, flag("Do not look for one.", "", "--no-weekday")] = False,
    incomplete: Incomplete = None,
    covariate: Annotated[
        list[str] | None, flag("Multiply a parameter by exp(effect × COL).", "PARAMETER=COL")
    ] = None,
    cadence: Annotated[
        str | None, flag("By default, weekly for over 70 days.", "daily|weekly")
    ] = None,
    transition: Transition = None,
    keep_outliers: Annotated[
        bool, flag("Also fit reports that look like backlogs.", "", "--keep-outliers")
    ] = False,
    stochastic: Stochastic = False,
    superspreading: Annotated[
        str | None, flag("Extra variance of infections, per mean: a number or a prior.", "SPEC")
    ] = None,
    approximate: Annotated[
        bool, flag("Laplace's approximation in place of MCMC: fast.", "", "--approximate")
    ] = False,
    chains: Annotated[int, flag("The number of chains.", "N")] = FitOptions.chains,
    draws: Annotated[int | None, flag("Per chain, in one run. By default, as needed.", "N")] = None,
    seed: Seed = FitOptions.seed,
) -> dict[str, Any]:
    covariates: dict[str, list[str]] = {}
    for item in covariate or ():
        for parameter, column in pairs([item], "--covariate").items():
            covariates.setdefault(parameter, []).append(column)
    return {
        "change_points": change_points,
        "disease": disease,
        "generation_interval": generation_interval,
        "stages": stage_counts(stages) or None,
        "immune": immune,
        "imported": imported,
        "contacts": contacts,
        "group_populations": group_populations,
        "contacts_of": contacts_of,
        "priors": pairs(prior, "--prior"),
        "fix": values_by_wave(fix, "--fix"),
        "noise": pairs(noise, "--noise"),
        "vary": vary or (),
        "delay": pairs(delay, "--delay"),
        "weekday": weekday or (() if no_weekday else None),
        "incomplete": pairs(incomplete, "--incomplete") or None,
        "covariate": covariates or None,
        "cadence": cadence,
        "transition": transition,
        "keep_outliers": keep_outliers,
        "stochastic": stochastic,
        "superspreading": superspreading,
        "approximate": approximate,
        "chains": chains,
        "draws": draws,
        "seed": seed,
    }


with_fit_flags = flag_group(_fit_options, "fit_flags")
