"""The methods of a fit: true of each kind of model, and safe with any text."""

import html
import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_epi as be
from bayes_epi.api.fit import posterior_of
from bayes_epi.infer.laplace import LaplaceDiagnostics
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.trace import Trace
from bayes_epi.infer.specification.change_point_options import interpret
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.derived import posterior_dataset
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.infer.specification.prior_sampling import prior_values
from bayes_epi.model.description.document import as_html, as_markdown
from bayes_epi.model.description.equations import dynamics
from bayes_epi.model.description.likelihood import NOISES
from bayes_epi.model.load import load_model
from bayes_epi.model.timing.clock import Clock
from bayes_epi.noise.registry import FAMILIES
from bayes_epi.options.fitting import FitOptions
from bayes_epi.output_folder import DIAGRAM, METHODS
from bayes_epi.present.folder import result_folder
from bayes_epi.present.methods import sections

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture
def written(monkeypatch):
    """The methods of draws from the prior, which need no compiler."""
    monkeypatch.setattr(sections, "_inference", lambda *_: [])

    def write(model, data=None, days=(), form="markdown", **keywords):
        problem, reports, options = prepare(
            model, data or be.dataset("three-waves"), FitOptions(**keywords)
        )
        days = problem.variation.knots if problem.model.walks else np.array(days, float)
        values = prior_values(problem.model, np.tile(days, (20, 1)), np.random.default_rng(0))
        draws = posterior_dataset(problem, values, 1)
        diagnostics = object.__new__(LaplaceDiagnostics)
        wanted = interpret(options.change_points, problem)
        windows = wanted if isinstance(wanted, Windows) else Windows(days - 5, days + 5)
        trace = Trace(windows, draws, xr.Dataset(), diagnostics)
        blocks = sections.methods(Posterior(problem, trace, reports=reports, options=options))
        return as_html(blocks) if form == "html" else as_markdown("Methods", blocks)

    return write


def rows_of(text):
    rows = [re.split(r" ?(?<!\\)\| ?", x)[1:-1] for x in text.splitlines() if x.startswith("|")]
    assert {*map(len, rows)} == {5}
    return {row[0]: row[1:] for row in rows[2:]}


@pytest.mark.parametrize("name", ["seird", "tuberculosis", "matrix-sirdvb", "multi-group"])
def test_the_printed_equations_are_those_that_are_solved(name):
    model = load_model(name)
    page = as_html(dynamics(model, Clock(model, dated=True)))
    for mark, plain in {
        "<sub>": "_",
        "</sub>": "",
        "<sup>": "**(",
        "</sup>": ")",
        "−": "-",
    }.items():
        page = page.replace(mark, plain)
    page = page.replace(" × ", "*")
    page = re.sub(r"(?<=[\w)]) (· )?(?=[\w(])", "*", page).replace("R_0", "R0")
    for letter, spelt in zip("βγσ", ["beta", "gamma", "sigma"], strict=True):
        page = page.replace(letter, spelt)
    printed = dict(re.findall(r'em">(.*?) = (.*?)</p>', page)[::-1])
    rng = np.random.default_rng(0)
    values = {k: rng.uniform(0.1, 0.9) for k in [*model.parameters, *model.compartments, "N", "t"]}

    class Scope(dict):
        def __missing__(self, key):
            return eval(printed[key], {}, self) if key in printed else getattr(np, key)

    for each in model.compartments:
        signs = [(flow.target == each) - (flow.source == each) for flow in model.flows]
        solved = np.dot(signs, [float(flow.rate.subs(values)) for flow in model.flows])
        left = f"Δ{each}" if model.discrete else f"d{each}/dt"
        assert eval(printed[left], {}, Scope(values)) == pytest.approx(solved)


def test_every_noise_family_has_its_words():
    assert NOISES.keys() == FAMILIES.keys()


def test_the_table_has_each_value_prior_and_source(written):
    options = {"disease": "measles", "fix": {"reported": 0.25}, "change_points": 1}
    text = written("seir", days=[100], priors={"R0": "uniform(1, 3)"}, **options)
    rows, known = rows_of(text), be.diseases("measles").set_index("parameter")
    assert rows["$N$"][1] == "Fixed at 1,000,000"
    assert rows[r"$\mathrm{reported}$"][1:] == ["Fixed at 0.25", "Set for this fit", ""]
    assert rows["$R_{0}$, wave 2"][1] == "uniform(1, 3)"
    assert rows[r"$\mathrm{latent\_period}$"][1] == known.prior["latent_period"]
    assert rows[r"$\mathrm{latent\_period}$"][2].replace("\\", "") == known.source["latent_period"]
    assert rows["Change 1"][1] == "Uniform from 2024-04-05 to 2024-04-15"
    assert "divided into stages in series: $E$ into" in text
    assert "drawn afresh from its prior" in text


def test_r_is_defined_only_for_a_model_that_has_it(written):
    one, two, none = (written(x, change_points=0) for x in ("seir", "two-strain", "linear-sird"))
    assert "next-generation matrix" in one and "next-generation matrix" not in none
    assert "harmonic mean" in two and "harmonic mean" not in one


def test_a_given_date_has_its_prior(written):
    rows = rows_of(written("sir", days=[60.5], change_points=["2024-03-01+-3"]))
    assert rows["Change 1"][1].startswith("Normal about 2024-03-01 with an sd of 3 days")
    assert rows["Change 1"][3] == "2024-03-01 (2024-03-01 to 2024-03-01)"


def test_walks_delays_and_weekdays(written):
    options = {"change_points": "walk", "delay": {"cases": 3}, "weekday": ["cases"]}
    text = written("seir", noise={"cases": "poisson"}, **options)
    assert "random walk in $R_{0}$, with a step every 7 days" in text
    assert (
        r"log scale, the steps of $R_{0}$ are normal, with mean 0 and sd $\mathrm{R0\_walk}$"
        in text
    )
    assert "Each report of cases is Poisson" in text
    assert r"lognormal delay, whose mean is $\mathrm{cases\_report\_delay}$ days" in text
    assert "Each day of the week" in text
    assert "from the start of 2023-12-26" in text  # twice the delay before the first report
    assert [x for x in rows_of(text) if "R_{0}" in x] == [
        "$R_{0}$, first value",
        "$R_{0}$, last value",
    ]


def test_events_shares_and_years(written):
    table = pd.DataFrame({"year": range(2000, 2012), "cases": [50, 70, 40] * 4, "n": 90})
    keys = tomllib.loads((MODELS / "two-strain.toml").read_text())
    keys["events"] += [{"at": "2003-01-01", "from": "S", "to": "R", "share": 0.1, "every": 2}]
    model = be.Model(**keys, time_unit="year", run_in=3)
    data = be.read(table, streams={"variant": "cases"}, out_of={"variant": "n"}, population=1e6)
    text = written(model, data, days=[6], change_points=1)
    assert "With time in years" in text
    assert "starts 3 years before $t = 0$" in text
    assert (
        r"At $t = \mathrm{introduction}$, the number $\mathrm{introduced}$ moves from $S$ to"
        in text
    )
    assert "On 2003-01-01, and then every $2$ years, the share $0.1$ moves from $S$ to $R$." in text
    assert "divided by the whole flow from $E_{1}$ to $I_{1}$ and from $E_{2}$ to $I_{2}$" in text
    assert "Each transition takes 2 years" in text
    assert " day" not in text.partition("## Priors")[0].replace("inferred day", "")


def test_text_stays_text(written):
    hostile = "<img src=x> | *a* $b$ [c](http://d) {} &amp;\n# e"
    keys = tomllib.loads((MODELS / "sir.toml").read_text()) | {"title": hostile, "source": hostile}
    keys["compartments"]["S"] = keys["streams"]["cases"]["meaning"] = hostile
    keys["parameters"]["R0"] |= dict.fromkeys(["meaning", "unit", "source"], hostile)
    model, flat = be.Model(**keys), " ".join(hostile.split())
    text, page = (written(model, change_points=0, form=each) for each in ("markdown", "html"))
    assert re.sub(r"\\(.)", r"\1", text).count(flat) == 7
    assert not re.search(r"(?<!\\)(<img|\*a|\$b|\[c|&amp|# e)", text)
    assert rows_of(text)
    assert page.count(html.escape(hostile)) == 7
    assert "<img" not in page


@pytest.mark.slow
def test_the_methods_of_a_real_fit(waves_fit):
    posterior = posterior_of(waves_fit)
    files = sections.methods_files(posterior)
    text = files[METHODS].decode()
    assert f"]({DIAGRAM})" in text
    assert ElementTree.fromstring(files[DIAGRAM]).tag.endswith("svg")
    assert "reversible-jump MCMC" in text
    assert "Poisson process with a rate of 0.2 a day" in text
    shown = re.findall(r"[\d.]+", rows_of(text)["$R_{0}$, wave 2"][3])
    draws = posterior.trace.draws.R0.sel(wave=2)
    assert [*map(float, shown)] == pytest.approx(np.quantile(draws, [0.5, 0.025, 0.975]), rel=0.006)


def test_a_users_own_methods_are_kept(tmp_path):
    (tmp_path / METHODS).write_text("mine")
    for content in b"first", b"second":
        folder = result_folder(tmp_path)
        folder.check([METHODS, DIAGRAM])
        folder.write({METHODS: content, DIAGRAM: content})
        assert (tmp_path / METHODS).read_text() == "mine"
        assert (tmp_path / DIAGRAM).read_bytes() == content
