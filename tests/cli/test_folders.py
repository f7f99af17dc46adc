"""No run loses a user's file, earlier results or a finished fit."""

import errno
import itertools
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import h5py
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.api import fitting
from bayes_epi.cli import fit as fit_command
from bayes_epi.cli.app import main
from bayes_epi.experiments import task
from bayes_epi.infer.specification import features
from bayes_epi.output_folder import FLAGS, RECORD
from bayes_epi.present import overview

FIXTURES = Path(__file__).parents[1] / "fixtures"
A = "--model", "sir", "--population", 1_000_000, "--change-points", 0, "--approximate"
FIT = "fit", "counts.csv", *A, "--no-compare"
BATCH = "batch", "regions.csv", "--by", "region", *A, "--workers", 1
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("folders")]


def contents(folder):
    files = (each for each in Path(folder).rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in files}


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code or 0


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Synthetic counts, with the results of a fit and of a batch of two regions."""
    folder = tmp_path_factory.mktemp("made")
    shutil.copy(FIXTURES / "files/counts.csv", folder)
    every = pd.read_csv(FIXTURES / "files/regions.csv")
    every.query("region in ['a', 'b']").to_csv(folder / "regions.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert status_of(*FIT, "--out", "fit") == status_of(*BATCH, "--out", "batch") == 0
    return folder


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    """A copy of those as the working folder, with its own temporary folder."""
    shutil.copytree(made, tmp_path / "work")
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "work"


@pytest.fixture
def quickly(made, monkeypatch):
    """Skip the fit and its figures, and give a few files that depend on the seed."""
    fit, saved = be.load(made / "fit"), (made / "fit/fit.nc").read_bytes()

    def files(seed):
        return {
            "fit.nc": saved,
            "checks.csv": b"%d" % seed,
            ("forecast.csv", "nowcast.csv")[seed > 0]: b"x",
        }

    seeds, model = [], features.with_every_stream("sir")
    for module in (features, task):
        monkeypatch.setattr(module, "with_every_stream", lambda *_: model)
    monkeypatch.setattr(fitting, "fit", lambda *_, seed=0, **__: seeds.append(seed) or fit)
    monkeypatch.setattr(fit_command, "result_files", lambda _: files(seeds[-1]))
    monkeypatch.setattr("bayes_epi.present.summary.summary_text", lambda *_: "")
    result = {"status": "converged", "why": "", "checks": [], "standing": {}}
    monkeypatch.setattr(
        "bayes_epi.present.batches.run.fit_region", lambda job: (result, files(job.options["seed"]))
    )
    monkeypatch.setattr(overview, "_figure", lambda results: results)
    monkeypatch.setattr(overview, "png", lambda _: b"figure")
    return seeds


@pytest.mark.parametrize("data", ["states.csv", "counts.csv"])
def test_a_users_file_in_a_results_place_is_refused_before_the_fit(here, cli, quickly, data):
    shutil.copy("counts.csv", "states.csv")
    Path("calendar.csv").write_text("mine")
    before = contents(here)
    status, _, said = cli("fit", data, *A, "--out", ".", "--overwrite")
    assert (status, "states.csv" in said, "--overwrite" in said, quickly) == (2, True, False, [])
    assert contents(here) == before
    Path("states.csv").unlink()
    for _ in range(2):
        assert status_of(*FIT, "--out", ".", "--overwrite") == 0
    assert Path("calendar.csv").read_text() == "mine"


def test_a_result_that_the_run_reads_is_not_replaced(here, cli):
    before = contents(here)
    Path("link.csv").symlink_to("fit/fitted.csv")
    status, _, said = cli(
        "fit", "link.csv", "--cases", "observed", *A, "--out", "fit", "--overwrite"
    )
    assert (status, "This run reads" in said) == (2, True)
    assert cli("report", "fit", "--out", "counts.csv", "--overwrite")[0] == 2
    assert before.items() <= contents(here).items()


@pytest.mark.parametrize("has_record", [True, False])
def test_results_are_replaced_on_request_and_an_edited_one_is_kept(here, cli, quickly, has_record):
    if not has_record:  # as earlier releases wrote them
        for name in (RECORD, "model.toml", "outcomes.csv", "methods.md", "results.xlsx"):
            Path("fit", name).unlink()
        shutil.rmtree("fit/figures")
    for name in ("checks.csv", "calendar.csv"):
        Path("fit", name).write_text("mine")
    status, _, said = cli(*FIT, "--out", "fit")
    assert (status, "--overwrite" in said) == (2, True)
    assert status_of(*FIT, "--out", "fit", "--overwrite") == 0
    after = {re.sub(r"-\w+/", "/", name): each for name, each in contents("fit").items()}
    assert after.keys() == {
        *("fit.nc", "checks.csv", "forecast.csv", RECORD, FLAGS),
        *("calendar.csv", "edited-results/checks.csv"),
    }
    assert after["calendar.csv"] == after["edited-results/checks.csv"] == b"mine"


@pytest.mark.parametrize("has_record", [True, False])
def test_a_batch_keeps_a_users_file_among_its_regions(here, quickly, has_record):
    for record in () if has_record else list(here.rglob(RECORD)):
        record.unlink()
    Path("batch/regions/a/notes.txt").write_text("mine")
    assert status_of(*BATCH, "--out", "batch", "--overwrite") == 0
    assert Path("batch/regions/a/notes.txt").read_text() == "mine"
    assert not Path("batch/regions/a/report.html").exists()
    assert not list(here.rglob("edited-*"))


def test_a_users_file_that_looks_like_a_result_stays(here, cli):
    Path("fit/loo.csv").write_text("fit,elpd,se\n")
    model = Path("fit/model.toml")
    model.write_text(edited := model.read_text() + "# mine")
    for _ in range(2):
        assert status_of(*FIT, "--horizon", 0, "--out", "fit", "--overwrite") == 0
    assert (Path("fit/loo.csv").exists(), model.read_text()) == (True, edited)
    shutil.copy("batch/overview.png", here)
    assert "overview.png is not from" in cli(*BATCH, "--out", ".")[2]


def test_a_study_that_fails_after_its_fit_keeps_it(here, cli):
    Path("study.toml").write_text(
        'model = "sir"\ncompare = false\ndata = { files = ["counts.csv"], population = 1e6 }\n'
        "fit = { change_points = 0, approximate = true }\nscenarios.masks.scale.bta = 0.5"
    )
    status, _, said = cli("run", "study.toml", "--out", "out")
    assert (status, "'bta'" in said) == (2, True)
    assert be.load(*re.findall(r"new fit is in (.*)\.\n", said)).approximate


def test_a_record_of_format_1_is_read(here, quickly):
    shutil.copytree(FIXTURES / "folder-format-1", "out")
    assert status_of(*FIT, "--out", "out", "--overwrite") == 0
    assert contents("out").keys() == {"fit.nc", "checks.csv", "forecast.csv", RECORD, FLAGS}


def test_a_batch_leaves_a_users_own_settings_alone(here, cli):
    Path("settings.json").write_text('{"theme": "dark"}')
    before = contents(here)
    status, _, said = cli(*BATCH, "--out", ".", "--overwrite")
    assert (status, "settings.json is not from" in said, contents(here)) == (2, True, before)


def test_a_refused_batch_changes_nothing(here, cli):
    before = contents(here)
    flags = ["2030-01-01" if each == 0 else each for each in BATCH]
    status, _, said = cli(*flags, "--out", "batch", "--overwrite")
    assert (status, "outside the data" in said, contents(here)) == (2, True, before)


@pytest.mark.parametrize("name", ["fit.nc", "forecast.csv"])
def test_a_batch_redoes_a_region_whose_results_are_gone(here, cli, name):
    before = Path("batch/regions/a/forecast.csv").read_bytes()
    Path("batch/regions/a", name).unlink()
    assert "Making 1 of 2 fits" in cli(*BATCH, "--out", "batch")[2]
    assert be.load("batch/regions/a").approximate
    assert Path("batch/regions/a/forecast.csv").read_bytes() == before


def test_a_folder_that_cannot_be_written_is_found_before_the_fit(here, cli, quickly):
    status, _, said = cli(*FIT, "--out", "counts.csv/results")
    assert (status, "Cannot write" in said, quickly) == (2, True, [])


def test_results_that_appear_during_a_fit_stay_and_the_new_ones_are_set_aside(
    here, cli, quickly, monkeypatch
):
    fit = fitting.fit
    monkeypatch.setattr(
        fitting, "fit", lambda *x, **y: shutil.copytree("fit", "out") and fit(*x, **y)
    )
    status, _, said = cli(*FIT, "--out", "out")
    assert status == 2
    assert be.load(re.search(r"new results are in (.*)\.$", said)[1]).approximate
    assert contents("fit").items() < contents("out").items()


def test_an_interruption_after_the_fit_keeps_it(here, cli, quickly, monkeypatch):
    monkeypatch.setattr(fit_command, "result_files", Mock(side_effect=KeyboardInterrupt))
    status, _, said = cli(*FIT, "--out", "out")
    assert status == 130
    assert be.load(re.search(r"new fit is in (.*)\.\n", said)[1]).approximate


@pytest.mark.parametrize("fit_fits", [False, True])
def test_a_limit_on_file_size_gives_a_message_and_the_fit_if_it_fits(here, fit_fits):
    sizes = [Path("fit", name).stat().st_size for name in ("fit.nc", "report.html")]
    limit = (sizes[0] + sizes[1]) // 2 if fit_fits else 60 * 512
    before = contents("fit")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "bayes_epi", *map(str, FIT), "--out", "fit", "--overwrite"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "File too large" in done.stderr
    kept = list(Path("fit").glob("new-results-*"))
    assert [be.load(each).approximate for each in kept] == [True] * fit_fits
    for each in kept:
        shutil.rmtree(each)
    assert contents("fit") == before


def stopped_at(write, by_kill, arguments):
    """Run a command in a child process, and stop its nth write. Say whether it got so far."""
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status in (0, -signal.SIGKILL if by_kill else 2)
        return status != 0
    count, status = itertools.count(), 1

    def hook(event, details):
        opens = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        changes = event in ("os.rename", "os.remove") and not isinstance(details[0], int)
        if (opens or changes) and next(count) == write:
            if by_kill:
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    try:
        sys.addaudithook(hook)
        status = status_of(*arguments)
        # An error in clearing up is no failure, but later writes are still to be tried.
        status = status or 2 * (next(count) > write)
    finally:
        os._exit(status)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("by_kill", [False, True])
@pytest.mark.parametrize(
    ("command", "is_first"),
    [
        pytest.param((*FIT, "--horizon", 0), True, id="first fit"),
        pytest.param((*FIT, "--horizon", 0), False, id="fit again"),
        pytest.param(BATCH, True, id="first batch", marks=pytest.mark.extended),
        pytest.param(BATCH, False, id="batch again", marks=pytest.mark.long),
    ],
)
def test_a_stop_at_any_write_loses_nothing_and_a_rerun_finishes(
    here, quickly, command, is_first, by_kill
):
    Path("earlier/regions/a").mkdir(parents=True)
    for name in ("calendar.csv", "regions/a/notes.txt"):
        Path("earlier", name).write_text("mine")
    users = contents("earlier")
    if not is_first:
        assert status_of(*command, "--out", "earlier") == 0
    again = *command, "--seed", 1, *["--overwrite"] * (not is_first), "--out"
    assert status_of(*again, shutil.copytree("earlier", "whole")) == 0
    earlier, whole = contents("earlier"), contents("whole")

    def results(files, place):
        """Those of one fit, which belong together."""
        names = (
            f"{place}{each}" for each in ("fit.nc", "checks.csv", "forecast.csv", "nowcast.csv")
        )
        return [files.get(name) for name in names]

    for write in itertools.count():
        shutil.copytree("earlier", out := Path(f"out{write}"))
        if not stopped_at(write, by_kill, [*again, out]):
            break
        left = contents(out)
        assert users.items() <= left.items()
        for name in (earlier.keys() | whole.keys()) & left.keys():
            assert RECORD in name or left[name] in (earlier.get(name), whole.get(name))
        for place in [""] if command[0] == "fit" else ["regions/a/", "regions/b/"]:
            if results(left, place) not in (results(earlier, place), results(whole, place)):
                assert by_kill
                (copy,) = (out / place).glob(".bayes-epi-partial-*")
                assert results(contents(copy / "earlier"), "") == results(earlier, place)
        is_done = command[0] == "fit" and is_first and left.get(RECORD) == whole[RECORD]
        assert status_of(*again, out) == 2 * is_done  # as for any finished run
        final = {
            k: v for k, v in contents(out).items() if not re.search(r"new-|-partial|json|files", k)
        }
        assert final == {k: v for k, v in whole.items() if not re.search("json|files", k)}
    assert write > 10


def test_a_damaged_fit_is_refused(made, tmp_path):
    whole, path = (made / "fit/fit.nc").read_bytes(), tmp_path / "fit.nc"
    with h5py.File(made / "fit/fit.nc") as file:
        variables = [*file["posterior"].values(), file["bayes_epi/record"]]
        chunks = [each.id.get_chunk_info(0) for each in variables if each.chunks]
    assert len(chunks) > 5
    # A copy by HDF5's own tools lacks the digest at the end, and still has the chunks' checksums.
    faults = [(whole[:-50], each.byte_offset, min(each.size, 512)) for each in chunks]
    faults += [(whole, start, 512) for start in range(0, len(whole) - 600, 512)]
    for content, start, size in faults:
        if not any(content[start : start + size]):
            continue
        path.write_bytes(content[:start] + bytes(size) + content[start + size :])
        with pytest.raises(be.InputError, match="damaged"):
            be.load(path)


@pytest.mark.extended
def test_ctrl_c_in_a_batch_gives_a_short_message(here):
    shutil.copy(FIXTURES / "files/regions.csv", here)
    command = [sys.executable, "-m", "bayes_epi", *map(str, BATCH[:-1]), "2", "--out", "out"]
    # A shell's background jobs ignore Ctrl-C, and their children would inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    run = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=heed
    )
    next(line for line in run.stderr if line.startswith("[1/4]"))
    time.sleep(0.2)
    os.killpg(run.pid, signal.SIGINT)
    said = run.stderr.read()
    assert (run.wait(), "Traceback" in said) == (130, False), said
    assert said.splitlines()[-1].startswith("Interrupted.")
