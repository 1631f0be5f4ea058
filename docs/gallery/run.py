"""Run the gallery's notebooks, and write what each cell printed and drew beneath it.

python docs/gallery/run.py [NOTEBOOK.md ...]
"""

import base64
import io
import sys
from pathlib import Path

import jupytext
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from PIL import Image

GALLERY = Path(__file__).resolve().parent
NOTEBOOKS = [page for page in sorted(GALLERY.glob("*.md")) if page.name != "README.md"]
_SETUP = """
%config InlineBackend.print_figure_kwargs = {"dpi": 160, "bbox_inches": None}
import warnings, pandas, phmc
warnings.simplefilter("error", phmc.SamplingWarning)
pandas.set_option("display.width", 120, "display.max_columns", 12)
"""


def run(page: Path, folder: Path) -> None:
    """Write the page and its pictures to `folder`. An error or a SamplingWarning in a cell is raised."""
    notebook = jupytext.read(page)
    metadata = notebook.metadata.copy()
    written = [cell for cell in notebook.cells if "output" not in cell.metadata.get("tags", ())]
    notebook.cells = [new_code_cell(_SETUP), *written]
    NotebookClient(notebook, record_timing=False).execute(cwd=GALLERY)
    notebook.metadata, notebook.cells = metadata, []
    for cell in written:
        notebook.cells.append(cell)
        if shown := _shown(cell, folder):
            notebook.cells.append(new_markdown_cell(shown, metadata={"tags": ["output"]}))
    jupytext.write(notebook, folder / page.name)


def _shown(cell: NotebookNode, folder: Path) -> str:
    """A cell that draws gives its picture's name and description as `picture` and `alt`."""
    outputs = cell.get("outputs", ())
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout").rstrip()
    parts = [f"```text\n{printed}\n```"] if printed else []
    if drawn := [output.data["image/png"] for output in outputs if "image/png" in output.get("data", ())]:
        path = f"pictures/{cell.metadata['picture']}.png"
        (folder / "pictures").mkdir(exist_ok=True)
        picture = Image.open(io.BytesIO(base64.b64decode(drawn[-1]))).convert("RGB")
        picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(folder / path, optimize=True)
        parts.append(f"![{cell.metadata['alt']}]({path})")
    return "\n\n".join(parts)


if __name__ == "__main__":
    for chosen in map(Path, sys.argv[1:] or NOTEBOOKS):
        print(chosen.name, flush=True)
        run(chosen, GALLERY)
