"""Run the notebooks and keep their outputs, so that they can be read as they are.

    python docs/tools/run_notebooks.py [NOTEBOOK...]

Progress lines are dropped, and figures are reduced to 64 colours, to keep the files small.
"""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

ROOT = Path(__file__).parents[2]


def run(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, record_timing=False, resources=resources).execute()
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [shrunk(each) for each in cell.outputs if is_result(each)]
    nbformat.write(notebook, path)


def is_result(output):
    if output.output_type == "display_data":  # PyMC's progress bars are displayed too
        return "image/png" in output.data
    return output.get("name") != "stderr"


def shrunk(output):
    data = output.get("data", {})
    if "image/png" in data:
        image, file = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))), io.BytesIO()
        image.convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(
            file, "png", optimize=True
        )
        data["image/png"] = base64.b64encode(file.getvalue()).decode()
    if "text/html" in data:
        del data["text/plain"]
    return output


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)
    for each in sys.argv[1:] or sorted(ROOT.glob("notebooks/*.ipynb")):
        run(each)
