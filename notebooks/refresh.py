"""Run each percent file and write its .ipynb. Equal results give equal bytes."""

import sys
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

from bregman_kaczmarz._files.write import write_text

HERE = Path(__file__).parent

for source in map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(HERE.glob("[0-9]*.py")):
    print(source.name, flush=True)
    notebook = jupytext.read(source, fmt="py:percent")
    resources = {"metadata": {"path": str(HERE)}}
    NotebookClient(
        notebook, kernel_name="python3", record_timing=False, coalesce_streams=True, resources=resources
    ).execute()
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    for number, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{number}", {}
    write_text(source.with_suffix(".ipynb"), nbformat.writes(nbformat.from_dict(notebook)) + "\n")
