"""IPython without Jupyter: magics and `display` work as the student knows them."""

import builtins
from typing import Any, NoReturn

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config


class InputRequested(BaseException):
    """Raised by `input()`. It is no Exception, so that a loop which asks again lets it through."""


class Shell(InteractiveShell):
    """An IPython shell that has no screen, and runs no system command."""

    def ask_exit(self) -> NoReturn:
        raise SystemExit

    def enable_gui(self, gui: object = None) -> None:
        """There is no screen."""

    def enable_matplotlib(self, gui: object = None) -> tuple[None, None]:
        return None, None

    def skip_command(self, *command: object, **options: object) -> list[str]:
        """A `!pip install` that is left in would change the instructor's Python."""
        return []


def new_shell() -> Any:
    config = Config({"HistoryManager": {"enabled": False}})
    shell: Any = Shell.instance(config=config)
    shell.display_formatter.active_types = ["text/plain"]
    shell.system = shell.getoutput = shell.skip_command
    for name in ("script", *shell.magics_manager.registry["ScriptMagics"].script_magics):
        shell.register_magic_function(lambda line, cell: None, "cell", name)
    builtins.input = raw_input
    return shell


def raw_input(prompt: object = "") -> NoReturn:
    """The guard knows `input` in a notebook by this name."""
    raise InputRequested
