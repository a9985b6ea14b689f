"""`dtx lab`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dtx.cli import exits
from dtx.cli.jupyter import add_jupyter_arguments, run_jupyter
from dtx.course.copying import LAB_SETTINGS, START_PAGE, copy_course, default_folder
from dtx.formats.settings import NO_BOOK, TEXTBOOKS, choose_textbook, textbook_name


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: dtx-course")
    parser.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    add_jupyter_arguments(parser)
    books = ", ".join([*TEXTBOOKS, NO_BOOK])
    parser.add_argument("--textbook", metavar="BOOK", help=f"whose words to use: {books}")


def main(options: Namespace) -> int:
    folder = (options.folder or default_folder()).resolve()
    textbook = options.textbook and textbook_name(options.textbook)
    for path in copy_course(folder):
        print(f"Kept your {path}, though there is a newer one. Rename yours to get it.")
    if textbook:
        choose_textbook(folder, textbook)
    print(f"Your copy of the course is in {folder}", flush=True)
    if options.copy_only:
        return exits.FINE
    settings = [f"--LabApp.app_settings_dir={LAB_SETTINGS}"]
    run_jupyter(folder, f"/lab/tree/{START_PAGE}", settings, options)
    return exits.FINE
