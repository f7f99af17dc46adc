"""`run`: the analyses in a study file."""

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bayes_epi.analyse.comparison import Method
from bayes_epi.analyse.courses import course_table
from bayes_epi.analyse.policies.schema import PolicyTable
from bayes_epi.analyse.scenario import Scenario
from bayes_epi.api.analyses import loo
from bayes_epi.api.fit import Fit, attached, posterior_of
from bayes_epi.api.fitting import fit
from bayes_epi.api.previous import earlier_answers
from bayes_epi.api.results import Results, analyse, scenarios_by_name
from bayes_epi.errors import InputError, choices
from bayes_epi.experiments.studies.data import observations
from bayes_epi.experiments.studies.nowcasts import nowcast_scores
from bayes_epi.experiments.studies.periods import period_tables
from bayes_epi.experiments.studies.published import published_table
from bayes_epi.experiments.studies.reference import check_reference, reference_table
from bayes_epi.experiments.studies.regions import RegionalStudy
from bayes_epi.experiments.studies.schema import FORMAT, Analysis, StudyFile
from bayes_epi.experiments.studies.settings import data_table, fit_options, model_of
from bayes_epi.experiments.studies.spelling import AS_KEYS, as_key
from bayes_epi.notes import note
from bayes_epi.observe.observations import Observations
from bayes_epi.remedies import spelling
from bayes_epi.toml_file import checked, locate, read_text, validate

_WITH_REGIONS = {
    "format", "title", "paper", "model", "horizon", "data", "regions", "fit", "future_changes",
    "strict", "published",
}  # fmt: skip


@spelling(*AS_KEYS)
def run(study: str | os.PathLike[str], *, seed: int | None = None) -> Results:
    """Run a study: a whole analysis that is written down in one TOML file.

    Args:
        study: The name of a study that ships with the package, such as `"three-waves"`, or the
            path of a study file. Paths within the file are relative to it.
        seed: A seed for every fit, in place of those in the file.

    Returns:
        An object with the first analysis's `fit`, its `forecast` and least-squares `comparison`
        (each None if it was not made), and its `scenarios` by name. `further` holds the study's
        other analyses by name, in the same form. `tables` holds DataFrames by name, such as
        `"published"`, which sets a paper's results beside these. A study of many regions has
        each one's results in `regions`, by its name, and any parameters that they have in common
        in the table `"pooled"`. Its own `fit` is the first region's.

    Raises:
        InputError: If there is no such study, its file is not valid, or its data cannot be read.

    Example:
        keys = ['model = "seird"', "compare = false", 'data.dataset = "three-waves"']
        with open("study.toml", "w") as file:
            for line in [*keys, "fit.approximate = true"]:
                print(line, file=file)
        results = be.run("study.toml")
    """
    path = locate(study, "studies")
    file, analyses = read_study(path)
    if file.regions:
        return RegionalStudy.of(file, path, seed).results()

    def data_of(analysis: Analysis) -> Observations:
        return observations(data_table(analysis), model_of(analysis, path), path.parent)

    # All the data are read first, so that a missing file is found before any long work.
    data = {name: data_of(each) for name, each in analyses.items()}
    if file.reference:
        check_reference(reference := observations(file.reference.data, file.model, path.parent))
    earlier = None
    if file.previous:
        first = next(iter(analyses.values()))
        asked = next(iter(data.values())), first.horizon, first.thresholds
        earlier = earlier_answers(path.parent / file.previous, *asked)
    results: dict[str, Results] = {}
    finished: list[Fit] = []
    with attached(finished):
        for name, each in analyses.items():
            if len(analyses) > 1:
                note(f"Analysis {name}: {each.title}")
            results[name] = _analyse(each, path, seed, data[name])
            finished.append(results[name].fit)
        main = next(iter(results))
        tables = dict(results[main].tables)
        if file.loo:
            try:
                tables["loo"] = loo({name: results[name].fit for name in file.loo})
            except InputError as error:  # the fits are still worth returning
                note(f"There is no LOO table: {error}")
        if file.rolling:
            base = _changed(file, {"data": file.rolling.data, "horizon": 0}, path.stem)
            elsewhere = {
                name: data_of(_changed(base, {"data": changes}, path.stem))
                for name, changes in file.rolling.elsewhere.items()
            }
            method = base.compare if isinstance(base.compare, Method) else Method()
            base = base.model_copy(
                update={"compare": method.model_copy(update={"bootstraps": 2}), "scenarios": {}}
            )
            model = posterior_of(results[main].fit).problem.model
            tables |= period_tables(
                file.rolling, model, data_of(base), elsewhere, partial(_analyse, base, path, seed)
            )
        if file.nowcasts:
            base = _changed(file, {"data": file.nowcasts.data}, path.stem)
            refit = partial(_fit, base, path, seed)
            tables["nowcast_scores"] = nowcast_scores(file.nowcasts, data_of(base), refit)
        if file.reference:
            tables["reference"] = reference_table(
                results[main].fit, reference, file.reference.source
            )
        if file.published:
            tables["published"] = published_table(file, results, tables)
    further = {name: each for name, each in results.items() if name != main}
    return replace(
        results[main], further=further, tables=tables, strict=file.strict, previous=earlier
    )


def named_paths(study: str | os.PathLike[str]) -> list[Path]:
    """Return the study's own path, and those of the files that it reads."""
    path = locate(study, "studies")
    texts = re.findall(r"""(["'])(.+?)\1""", read_text(path))
    return [path, *(path.parent / text for _, text in texts)]


def read_study(path: Path) -> tuple[StudyFile, dict[str, Analysis]]:
    file = validate(read_text(path), StudyFile, where=f"Study {path.stem}", newest_format=FORMAT)
    if file.regions:
        _check_regions(file, f"Study {path.stem}")
    fits = file.fits or {"main": {}}
    for name in {*file.loo} - fits.keys():
        raise InputError(f"Study {path.stem}, loo: there is no fit {name!r}. {choices(name, fits)}")
    analyses = {
        name: _changed(file, each, f"{path.stem}, fits.{name}") for name, each in fits.items()
    }
    if any(
        each.thresholds and each.horizon == 0 and not each.scenarios for each in analyses.values()
    ):
        raise InputError(f"Study {path.stem}: thresholds need a horizon or a scenario. Add one.")
    return file, analyses


def _check_regions(file: StudyFile, where: str) -> None:
    """Refuse the keys that are for a single series."""
    assert file.regions
    keys = [key for key in sorted(file.model_fields_set - _WITH_REGIONS) if getattr(file, key)]
    keys += ["future_changes"] * (file.future_changes is False)
    keys += [f"data.{key}" for key in ("simulate", "then") if getattr(file.data, key)]
    for key in keys:
        raise InputError(
            f"{where}: `{key}` is for a study of one region. Drop it, or drop `regions` and choose "
            "one with `data.where`."
        )
    taken = {*(file.fit.fix or ()), *(file.fit.priors or ())}
    for name in sorted(taken & file.regions.fix.keys()):
        raise InputError(f"{where}: both `regions.fix` and `fit` set {name}. Drop one.")
    if file.regions.start and file.data.start is not None:
        raise InputError(f"{where}: give either `regions.start` or `data.start`, and not both.")


def _changed(base: Analysis, changes: dict[str, Any], where: str) -> Analysis:
    """Return the analysis with `changes` applied. A table replaces only the keys that it names."""
    merged = base.model_dump(exclude_unset=True, include=set(Analysis.model_fields))
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both else value
    return checked(merged, Analysis, f"Study {where}")


def _fit(analysis: Analysis, study: Path, seed: int | None, data: Observations) -> Fit:
    return fit(model_of(analysis, study), data, **fit_options(analysis, study, seed))


def _scenarios(fitted: Fit, analysis: Analysis) -> dict[str, Scenario]:
    policies = {
        name: [each.model_dump() for each in policy] for name, policy in analysis.scenarios.items()
    }
    prefix = f"scenarios.{next(iter(policies)) if len(policies) == 1 else 'NAME'}."
    with spelling(partial(as_key, prefix, PolicyTable)):
        return scenarios_by_name(
            fitted,
            policies,
            thresholds=analysis.thresholds,
            future_changes=bool(analysis.future_changes),
        )


def _analyse(analysis: Analysis, study: Path, seed: int | None, data: Observations) -> Results:
    fitted = _fit(analysis, study, seed, data)
    method = Method() if analysis.compare is True else analysis.compare or None
    with attached([fitted]):
        return replace(
            analyse(
                fitted,
                horizon=analysis.horizon,
                method=method,
                thresholds=analysis.thresholds,
                future_changes=analysis.future_changes is not False,
            ),
            title=analysis.title,
            scenarios=_scenarios(fitted, analysis),
            tables={"courses": course_table(posterior_of(fitted), analysis.courses)}
            if analysis.courses
            else {},
        )
