"""Watches a judge and its worker from outside, where nothing that a worker does can reach."""

import json
import os
from contextlib import suppress
from pathlib import Path

import psutil

from dtx.grading.runner.limits import MAX_FILE_BYTES

POLL_SECONDS = 0.05
# Code that only waits uses no processor, so the clock has to stop it in the end.
CLOCK_FACTOR = 6
MAX_THREADS = 64
MAX_FILES = 2_000
MAX_FOLDER_BYTES = 4 * MAX_FILE_BYTES
_SECONDS_TO_START = 120


class Watchdog:
    """Says when a step has gone over a limit. The judge names each step in the file `step`."""

    def __init__(self, folder: Path, judge: int, worker: int, seconds: float) -> None:
        """`seconds` is the limit on one of the student's statements."""
        self._step_file, self._scratch = folder / "step", folder / "worker"
        self._judge, self._worker = psutil.Process(judge), psutil.Process(worker)
        self._patience = CLOCK_FACTOR * seconds
        self._step = ""
        self._allowed: float = _SECONDS_TO_START
        self._used = self._used_before_the_step = self._waited = 0.0
        self._files_given, self._bytes_given = self._files_and_bytes(float("inf"))

    def excess(self) -> str | None:
        """Return the limit that has been passed, if any. Call it once in each `POLL_SECONDS`."""
        with suppress(psutil.Error):  # one of the two has ended, which the other will notice
            used = sum(sum(each.cpu_times()[:2]) for each in (self._judge, self._worker))
            self._read_the_step()
            # Polls are counted, and not timed, so that a laptop's sleep stops nobody.
            self._waited += POLL_SECONDS if used == self._used and self._step else 0
            self._used = used
            if used - self._used_before_the_step > self._allowed:
                return "time"
            if self._waited > max(self._patience, 1) and not self._is_running():
                return "waiting"
            if self._worker.num_threads() > MAX_THREADS:
                return "threads"
            files, size = self._files_and_bytes(self._files_given + MAX_FILES)
            if files - self._files_given > MAX_FILES or size - self._bytes_given > MAX_FOLDER_BYTES:
                return "files"
        return None

    def _read_the_step(self) -> None:
        with suppress(OSError, ValueError):  # it is not there yet, or is being written
            if (step := self._step_file.read_text()) != self._step:
                _, self._allowed = json.loads(step)
                self._step, self._used_before_the_step, self._waited = step, self._used, 0

    def _is_running(self) -> bool:
        """On a busy machine, a process may be ready to run and still get no time."""
        if psutil.WINDOWS or self._waited > _SECONDS_TO_START + self._patience:
            return False
        return psutil.STATUS_RUNNING in (self._judge.status(), self._worker.status())

    def _files_and_bytes(self, most: float) -> tuple[float, int]:
        """Count what is in the worker's folder, and the deleted files that it still has open."""
        files, size, folders = 0, 0, [str(self._scratch)]
        while folders and files <= most:
            try:
                with os.scandir(folders.pop()) as entries:
                    for entry in entries:
                        files += 1
                        size += entry.stat(follow_symlinks=False).st_size
                        folders += [entry.path] if entry.is_dir(follow_symlinks=False) else []
            except FileNotFoundError:
                continue
            except OSError:  # what cannot be counted could be any size
                return float("inf"), size
        with suppress(OSError), os.scandir(f"/proc/{self._worker.pid}/fd") as descriptors:
            size += sum(s.st_size for each in descriptors if not (s := each.stat()).st_nlink)
        return files, size
