"""Each .ipynb is its percent file, run from top to bottom. nbval checks neither."""

from pathlib import Path

import jupytext
import nbformat
import pytest

HERE = Path(__file__).parent
NAMES = sorted({path.stem for path in HERE.glob("[0-9]*")})


@pytest.mark.parametrize("name", NAMES)
def test_the_pair_has_not_drifted(name):
    source, executed = (
        [(cell.cell_type, cell.source) for cell in jupytext.read(HERE / f"{name}{suffix}").cells]
        for suffix in (".py", ".ipynb")
    )
    assert source == executed, "edit the .py file, then run `make notebooks`"


@pytest.mark.parametrize("name", NAMES)
def test_every_cell_was_executed(name):
    cells = [c for c in nbformat.read(HERE / f"{name}.ipynb", 4).cells if c.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"  # nbval would compare paths in a warning
