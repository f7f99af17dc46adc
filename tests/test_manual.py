"""The manual's examples run as they are printed, and its pages keep up with the code."""

import inspect
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import nbformat
import pytest
from nbclient import NotebookClient
from typer.main import get_command

import bayes_epi as be
from bayes_epi.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# The last takes longest. It goes first, so that one worker does not finish long after the other.
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"), reverse=True)
NEED_PUBLIC_DATA = {"tutorial.md", "data.md"}
# Most other pages compile a posterior of their own, for which CI has no time.
RUN_BY_CI = {"README.md", "docs/tutorial.md", "docs/data.md"}
# Slurm is not installed here. These run its script's workers on this machine's loopback address.
STAND_INS = {"srun": 'shift; exec "$@"', "hostname": "echo 127.0.0.1"}


class Block(NamedTuple):
    language: str
    title: str
    text: str

    @property
    def sets_up(self):
        return self.text.startswith(("make ", "pip "))


def blocks(page):
    fence = r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$'
    found = re.findall(fence, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [Block(*each) for each in found if each[0] not in ("text", "mermaid")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def statements(block):
    """Yield the Python that runs a block. Each page is one program, so its names carry over."""
    if block.language == "python":
        yield block.text
    elif block.language == "sh":
        yield f"subprocess.run(['bash', '-ec', {block.text!r}], check=True)"
    elif block.language == "toml":
        yield f"pathlib.Path({block.title!r}).write_text({block.text!r})"
    else:
        assert block.language == "console"
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block.text, re.MULTILINE):
            if command.startswith("cat "):
                yield f"pathlib.Path({command[4:]!r}).write_text({shown!r})"
            else:
                printed = f"subprocess.check_output({command!r}, shell=True, text=True)"
                yield f"assert {printed} == {shown!r}"


def with_path(*folders):
    path = [*map(str, folders), str(Path(sys.executable).parent), os.environ["PATH"]]
    return os.environ | {"PATH": os.pathsep.join(path), "MPLBACKEND": "Agg"}


@pytest.mark.examples
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if name_of(page) in RUN_BY_CI else pytest.mark.extended)
        for page in PAGES
        if any(not block.sets_up for block in blocks(page))
    ],
    ids=name_of,
)
def test_the_examples_of_a_page(page, tmp_path, request):
    if page.name in NEED_PUBLIC_DATA:
        request.getfixturevalue("public_data")
    work, programs = shutil.copytree(ROOT / "docs/samples", tmp_path / "work"), tmp_path / "bin"
    programs.mkdir()
    for name, text in STAND_INS.items():
        (programs / name).write_text(f"#!/bin/sh\n{text}\n")
        (programs / name).chmod(0o755)
    lines = [line for each in blocks(page) if not each.sets_up for line in statements(each)]
    command = [sys.executable, "-c", "\n".join(["import pathlib, subprocess", *lines])]
    with subprocess.Popen(
        command, cwd=work, env=with_path(programs), start_new_session=True
    ) as run:
        try:
            assert run.wait() == 0
        finally:
            with suppress(ProcessLookupError):  # a script may leave servers in the background
                os.killpg(run.pid, signal.SIGKILL)


@pytest.mark.examples
def test_the_commands_that_set_up():
    """CI runs the `make` lines in earnest. pip resolves its lines, and changes nothing."""
    texts = [block.text for page in PAGES for block in blocks(page) if block.sets_up]
    commands = {line.partition("#")[0].strip() for text in texts for line in text.splitlines()}
    assert {"make demo", "make test"} < commands
    for command in commands:
        if command.startswith("make "):
            assert command in (ROOT / ".ci/run").read_text().splitlines()
        else:
            dry_run = f"{command} --dry-run --no-build-isolation --quiet"
            subprocess.run(dry_run, shell=True, cwd=ROOT, env=with_path(), check=True)


@pytest.mark.examples
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.delenv("BAYES_EPI_DATA", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = figures_in(notebook)
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures_in(notebook) == stored, "run docs/tools/run_notebooks.py"


def figures_in(notebook):
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    return sum("image/png" in each.get("data", {}) for each in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_shows_its_figures_and_is_small(path):
    assert figures_in(nbformat.read(path, as_version=4))
    assert path.stat().st_size < 100_000


def test_generated_pages_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/tools")
    from make_pages import generated_pages

    for name, text in generated_pages().items():
        assert text == (ROOT / "docs" / name).read_text("utf-8"), "run docs/tools/make_pages.py"


def public_functions():
    things = [getattr(be, name) for name in be.__all__]
    things += [getattr(be.figures, name) for name in be.figures.__all__]
    for thing in things:
        members = vars(thing).items() if inspect.isclass(thing) else ()
        yield thing
        yield from (each for key, each in members if key[0] != "_" and inspect.isfunction(each))


def test_every_public_name_is_documented_with_its_parameters_and_an_example():
    reference = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert all(re.search(f"^### (class )?{name}$", reference, re.MULTILINE) for name in be.__all__)
    for thing in public_functions():
        text = inspect.getdoc(thing)
        assert "\nExample:\n" in text, thing
        if not inspect.isclass(thing):
            signature = inspect.signature(thing)
            assert "\nReturns:\n" in text or signature.return_annotation is None, thing
            missing = [name for name in signature.parameters if f"{name}: " not in text]
            assert missing in ([], ["self"]) or thing is be.pymc_model, (thing, missing)


def test_every_flag_and_script_in_the_manual_exists():
    commands = get_command(app).commands.values()
    flags = {name for each in commands for option in each.params for name in option.opts}
    for page in PAGES:
        prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
        for code in re.findall(r"`([^`]+)`", prose):
            assert {*re.findall(r"(?<!\S)--[a-z][a-z-]*", code)} <= {*flags, "--help"}, (page, code)
            for path in re.findall(r"\b(?:benchmarks|docs|tests)/[\w/.-]+", code):
                assert (ROOT / path).exists(), (page, path)


def test_links_work_when_the_pages_are_read_as_markdown():
    for page in PAGES:
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
        for target, anchor in links:
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
                assert anchor in slugs, (page.name, target, anchor)


def pages_in(entry):
    if isinstance(entry, str):
        return [entry]
    parts = entry.values() if isinstance(entry, dict) else entry
    return [page for part in parts for page in pages_in(part)]


def test_every_page_is_in_the_navigation_once():
    """The site's strict build does not check this."""
    navigation = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    listed = [ROOT / "docs" / name for name in pages_in(navigation)]
    assert sorted(listed) == PAGES[1:]


def test_the_sample_model_is_the_one_that_the_manual_shows():
    shown, *_ = blocks(ROOT / "docs/how-to/model-file.md")
    assert (ROOT / "docs/samples" / shown.title).read_text("utf-8") == shown.text


def test_the_common_flags_of_fit_are_on_its_first_screen():
    command = [sys.executable, "-m", "bayes_epi", "fit", "--help"]
    lines = subprocess.check_output(command, env=os.environ | {"COLUMNS": "80"}, text=True)
    first_screen = "\n".join(lines.splitlines()[:24])
    assert all(flag in first_screen for flag in ("--model", "--disease", "--cases", "--help"))
