"""Builds the manual as a site in build/site/html: the pages, the tutorials and the reference.

Each tutorial runs in a Jupyter kernel, unless it and the package are as they were the last time.
"""

from __future__ import annotations

import base64
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import jupytext
import nbclient
import nbformat
from sphinx.cmd.build import build_main

import plsos

ROOT = Path(__file__).resolve().parents[2]
SITE = ROOT / "build" / "site"
SOURCE = SITE / "source"
TUTORIAL = re.compile(r"(\]\((?:[./]*tutorials/)?\d\d_\w+)\.py\)")
LINK = re.compile(r"\]\((?!https?:)([^)#]+)")


def linked(text: str, page: Path) -> str:
    """Point links at the tutorials' pages, and bring along any other file that is linked."""
    text = TUTORIAL.sub(r"\1.ipynb)", text).replace("README.md", "index.md")
    for target in LINK.findall(text):
        file = (page.parent / target).resolve()
        if file.is_file() and file.suffix != ".md":
            (SOURCE / file.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, SOURCE / file.relative_to(ROOT))
    return text


def executed(script: Path) -> nbformat.NotebookNode:
    """A tutorial with its outputs. A picture that it only saves is shown at its end."""
    kept = SITE / "notebooks" / f"{script.stem}.ipynb"
    changed = max(file.stat().st_mtime for file in (script, *(ROOT / "plsos").rglob("*.py")))
    if kept.exists() and kept.stat().st_mtime > changed:
        return nbformat.read(kept, 4)
    print(f"running {script.name}", flush=True)
    notebook = jupytext.read(script)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(script.parent / "problems", Path(folder, "problems"))
        client = nbclient.NotebookClient(notebook, kernel_name="python3", timeout=1200)
        client.km = client.create_kernel_manager()
        if os.name == "posix":  # a socket file, so that no port is opened
            client.km.transport, client.km.ip = "ipc", str(Path(folder, "kernel"))
        client.execute(cwd=folder, cleanup_kc=True)
        if not pictures(notebook):
            last = [cell for cell in notebook.cells if cell.cell_type == "code"][-1]
            for file in sorted(Path(folder).rglob("*.png")):
                data = {"image/png": base64.b64encode(file.read_bytes()).decode()}
                last.outputs.append(nbformat.v4.new_output("display_data", data))
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [o for o in cell.outputs if any(o.get("data", {"": True}).values())]
    kept.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, kept)
    return notebook


def pictures(notebook: nbformat.NotebookNode) -> list[str]:
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return [o.data["image/png"] for o in outputs if "image/png" in o.get("data", ())]


def gallery() -> str:
    scripts, cards = sorted((ROOT / "tutorials").glob("[0-9]*.py")), []
    for script in scripts:
        notebook = executed(script)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "markdown"):
            cell.source = linked(cell.source, script)
        nbformat.write(notebook, SOURCE / "tutorials" / f"{script.stem}.ipynb")
        (SOURCE / "tutorials" / f"{script.stem}.png").write_bytes(
            base64.b64decode(pictures(notebook)[-1])
        )
        title = notebook.cells[0].source.partition("\n")[0].lstrip("# ")
        cards.append(f"[![{title}]({script.stem}.png)<br>{title}]({script.stem}.ipynb)")
    rows = [f"| {' | '.join(cards[k : k + 2])} |" for k in range(0, len(cards), 2)]
    return "\n".join(
        ["# Tutorials\n", "| | |\n|---|---|", *rows, contents([s.stem for s in scripts])]
    )


def reference() -> str:
    names = [f"plsos.{name}" for name in plsos.__all__ if name != "__version__"]
    lines = [
        "Reference\n=========\n",
        "The examples assume ``import plsos`` and ``import pennylane as qml``.",
    ]
    for name in [*sorted(names, key=str.lower), "plsos.quantum.rounds.Round"]:
        short = name.rpartition(".")[2]
        kind = "class" if short[0].isupper() else "function"
        members = "\n   :members:\n   :exclude-members: " + HIDDEN if kind == "class" else ""
        bare = "()" if short in RETURNED else ""
        lines.append(f"\n{short}\n{'-' * len(short)}\n\n.. auto{kind}:: {name}{bare}{members}")
    return "\n".join(lines) + "\n"


HIDDEN = "num_params, grad_method, compute_decomposition"
RETURNED = ("Result", "SdpResult", "Round", "Status")


def contents(names: list[str]) -> str:
    return "\n```{toctree}\n:hidden:\n\n" + "\n".join(names) + "\n```\n"


def main() -> int:
    # The kernel that jupyter finds by name must be this Python's.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for folder in (SOURCE, SITE / "html"):
        shutil.rmtree(folder, ignore_errors=True)
    for folder in ("docs", "tutorials"):
        (SOURCE / folder).mkdir(parents=True)
    for page in (ROOT / "docs").glob("*.md"):
        (SOURCE / "docs" / page.name).write_text(linked(page.read_text("utf-8"), page), "utf-8")
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = re.findall(
        r"^\| \[[^]]+\]\((docs/[\w-]+)\.md\)", readme.partition("## Documentation")[2], re.M
    )
    index = linked(readme, ROOT / "README.md") + contents(["tutorials/index", *pages, "reference"])
    for name, text in (
        ("index.md", index),
        ("tutorials/index.md", gallery()),
        ("reference.rst", reference()),
    ):
        (SOURCE / name).write_text(text, "utf-8")
    return build_main(
        [
            "-W",
            "--keep-going",
            "-q",
            "-c",
            str(Path(__file__).parent),
            str(SOURCE),
            str(SITE / "html"),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
