"""Execute a notebook with papermill, and keep only what is the same from run to run."""

import copy
import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.engines import NBClientEngine
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook
from traitlets import default

from rainattr.errors import InputError
from rainattr.publish.running.chapters import tags
from rainattr.show import room

NO_BARS = {"TQDM_DISABLE": "1"}
_HIDDEN_SOURCE = {"remove-input", "hide-input", "remove-cell", "solution", "aside"}
_HIDDEN_OUTPUTS = {"remove-cell", "solution"}


def with_parameters(notebook: NotebookNode, parameters: dict[str, Any]) -> NotebookNode:
    """A stripped copy, with a cell that sets these parameters."""
    notebook = load_notebook_node(strip(notebook))
    if parameters:
        # Left to `execute_notebook`, this warns of any parameter with "=" in its default.
        notebook = parameterize_notebook(notebook, parameters, comment="Set for this run")
    return strip(notebook)


def execute(
    notebook: NotebookNode,
    parameters: dict[str, Any],
    *,
    name: str,
    folder: Path,
    environment: dict[str, str] | None = None,
) -> NotebookNode:
    """Execute a copy of a notebook in `folder` with this Python, and return it stripped.

    A cell that fails, or a kernel that dies, raises an InputError that calls the notebook `name`.
    """
    for_slides = room.environment(cell.source for cell in notebook.cells if _is_on_a_slide(cell))
    try:
        # `papermill.execute_notebook` would fail at `raises-exception`, and pass `sys.exit(0)`.
        executed = NBClientEngine.execute_notebook(
            load_notebook_node(with_parameters(notebook, parameters)),
            "python3",
            resources={"metadata": {"path": str(folder)}},
            progress_bar=False,
            start_timeout=180,
            kernel_manager_class=kernel_manager(
                kernel_environment() | NO_BARS | for_slides | (environment or {})
            ),
        )
    except DeadKernelError:
        raise InputError(
            f"{name}: the kernel died. It may have run out of memory: "
            "try fewer replicates or fewer jobs."
        ) from None
    for cell in executed.cells:
        if cell.metadata.papermill.exception:
            raise InputError(
                f"{name} failed in code cell {cell.execution_count}. "
                f"Correct the cell or the parameters.\n{_reason(cell)}"
            )
    return strip(executed)


def _is_on_a_slide(cell: NotebookNode) -> bool:
    return any(tag.startswith(("slide-", "front-")) for tag in tags(cell))


def _reason(cell: NotebookNode) -> str:
    errors = [output for output in cell.outputs if output.output_type == "error"]
    if not errors:
        return ""
    if errors[-1].ename == "InputError":
        return errors[-1].evalue
    return without_colour("\n".join(errors[-1].traceback))


def kernel_environment() -> dict[str, str]:
    """What a kernel needs, besides this process's environment, to run a chapter in any folder."""
    # The kernel works in another folder, where a relative path would mean something else.
    folders = {
        name: str(Path(os.environ[name]).expanduser().resolve())
        for name in ("RAINATTR_DATA", "RAINATTR_CACHE")
        if os.environ.get(name)
    }
    return folders | {
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()]),
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # Or ipykernel 6.17 warns as it starts.
        "PYTHONUTF8": "1",
    }


def strip(notebook: NotebookNode) -> NotebookNode:
    """A copy without times, versions or random ids, and folded for JupyterLab as its tags say."""
    cells = copy.deepcopy(notebook.cells)
    for number, cell in enumerate(cells, 1):
        cell.id = f"cell-{number}"
        cell.metadata = nbformat.from_dict(_cell_metadata(cell))
        if cell.cell_type == "code":
            cell.outputs = _join_streams(cell.outputs)
            for output in cell.outputs:
                if output.output_type == "error":  # Its frames would name this machine's files.
                    output.traceback = [f"{output.ename}: {output.evalue}"]
    metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"file_extension": ".py", "name": "python", "pygments_lexer": "ipython3"},
    }
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def serialise(notebook: NotebookNode) -> bytes:
    return (nbformat.writes(notebook) + "\n").encode("utf-8")


def shown_text(notebook: NotebookNode) -> Iterator[str]:
    """Every output of a notebook that is text of some kind."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            plain = output.get("text") or output.get("evalue", "")
            bundle = output.get("data") or {"text/plain": plain}
            yield from (value for kind, value in bundle.items() if kind.startswith("text/"))


def without_colour(terminal_text: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", terminal_text)


def _cell_metadata(cell: NotebookNode) -> dict[str, Any]:
    metadata: dict[str, Any] = {"tags": tags(cell)} if tags(cell) else {}
    if "hide-output" in tags(cell):  # The site's own label for a fold is "Show the code".
        metadata["mystnb"] = {"code_prompt_show": "Show the output", "code_prompt_hide": "Hide it"}
    if _HIDDEN_SOURCE.intersection(tags(cell)) and cell.cell_type == "code":
        metadata["jupyter"] = {"source_hidden": True}
    if _HIDDEN_OUTPUTS.intersection(tags(cell)) and cell.cell_type == "code":
        metadata["jupyter"]["outputs_hidden"] = metadata["collapsed"] = True
    return metadata


def _join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Where a kernel cuts printed text into outputs depends on timing."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def kernel_manager(environment: dict[str, str]) -> type[AsyncKernelManager]:
    """A manager that starts this Python, whatever the user has registered as `python3`."""

    class Specs(KernelSpecManager):
        def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
            start = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            quiet = ["--log-level=CRITICAL", "--HistoryManager.enabled=False"]
            return KernelSpec(argv=start + quiet, language="python", env=environment)

    class Manager(AsyncKernelManager):
        @default("kernel_spec_manager")
        def _this_python(self) -> KernelSpecManager:
            return Specs()

    return Manager
