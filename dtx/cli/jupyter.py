"""Starts JupyterLab, for the commands that open a page in it."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path


def add_jupyter_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="for JupyterLab to listen on")
    parser.epilog = "Other options go to JupyterLab, written as --no-browser or --option=value."


def run_jupyter(folder: Path, page: str, settings: Sequence[str], options: Namespace) -> None:
    """Serve a folder and open a page, until the user stops it."""
    from jupyterlab.labapp import LabApp

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    os.chdir(folder)  # nbgrader reads its configuration from the working folder
    LabApp.launch_instance(  # type: ignore[no-untyped-call]
        [
            f"--ServerApp.root_dir={folder}",
            f"--LabApp.default_url={page}",
            *settings,
            *([] if options.port is None else [f"--port={options.port}"]),
            *(["--allow-root"] if is_root else []),
            *options.for_jupyter,
        ]
    )
