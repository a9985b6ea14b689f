"""A fresh Jupyter kernel for one submission, with limits on time, memory and output."""

import os
import subprocess
import sys
import time
from pathlib import Path
from queue import Empty
from types import TracebackType

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from nbformat import NotebookNode
from nbformat.v4 import output_from_msg

MEMORY_BYTES = 4 * 2**30
MAX_OUTPUTS = 100
_SECONDS_TO_START = 120
_SECONDS_TO_OBEY_AN_INTERRUPT = 10

_PREAMBLE = f"""
def _confine():
    import sys
    # The kernel's own exit() would end it, some moments later.
    globals().update(exit=sys.exit, quit=sys.exit)
    if sys.platform == "linux":
        import resource
        _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
        limit = {MEMORY_BYTES} if ceiling < 0 else min({MEMORY_BYTES}, ceiling)
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
_confine()
"""


class KernelLost(Exception):
    """The kernel died, or no longer answers."""


class Kernel:
    def __init__(self, workplace: Path, scratch: Path) -> None:
        # With no folders to search, "python3" is this very Python, whatever else is installed.
        self._manager = KernelManager(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            connection_file=str(scratch / "kernel.json"),
        )
        if sys.platform == "linux":  # kernels that start together can race for a TCP port
            self._manager.transport, self._manager.ip = "ipc", str(scratch / "kernel")
        self._workplace = workplace
        self._environment = os.environ | {
            "PYTHONHASHSEED": "0",
            "NBGRADER_EXECUTION": "autograde",
            "IPYTHONDIR": str(scratch / "ipython"),
        }

    def __enter__(self) -> "Kernel":
        self._manager.start_kernel(
            cwd=str(self._workplace),
            env=self._environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            extra_arguments=["--HistoryManager.hist_file=:memory:"],
        )
        self._client = self._manager.client()
        self._client.start_channels()
        try:
            self._client.wait_for_ready(timeout=_SECONDS_TO_START)
            self.run(_PREAMBLE, _SECONDS_TO_START)
        except (RuntimeError, TimeoutError, KernelLost):
            self._stop()
            raise KernelLost("The kernel did not start. Grade this submission again.") from None
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stop()

    def run(self, source: str, seconds: float) -> list[NotebookNode]:
        """A cell's outputs. After a TimeoutError the cell has been stopped, and more can be run."""
        request = self._client.execute(source, allow_stdin=False, stop_on_error=False)
        try:
            return self._outputs(request, seconds)
        except TimeoutError:
            self._manager.interrupt_kernel()
            try:
                self._outputs(request, _SECONDS_TO_OBEY_AN_INTERRUPT)
            except TimeoutError:
                raise KernelLost("A cell ran on, and could not be interrupted.") from None
            raise

    def _outputs(self, request: str, seconds: float) -> list[NotebookNode]:
        outputs: list[NotebookNode] = []
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            try:
                message = self._client.get_iopub_msg(timeout=0.5)
            except Empty:
                if not self._manager.is_alive():
                    raise KernelLost("The kernel died while it ran the notebook.") from None
                continue
            kind = message["msg_type"]
            if message["parent_header"].get("msg_id") != request:
                continue
            if kind == "status" and message["content"]["execution_state"] == "idle":
                return outputs
            # What was printed earns no marks and costs none.
            wanted = kind in ("display_data", "execute_result") and len(outputs) < MAX_OUTPUTS
            if wanted or kind == "error":
                outputs.append(output_from_msg(message))
        raise TimeoutError

    def _stop(self) -> None:
        self._client.stop_channels()
        self._manager.shutdown_kernel(now=True)
