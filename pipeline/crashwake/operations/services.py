"""Keep long-running processes, each with a log file, and stop them with all that they started."""

import contextlib
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import psutil

from crashwake.errors import CrashwakeError

GRACE_S = 8
SHOWN_LINES = 15


class Services:
    """Use as a context manager."""

    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self._running: dict[str, Any] = {}

    def __enter__(self) -> Self:
        self._logs.mkdir(parents=True, exist_ok=True)
        return self

    def __exit__(self, *_: object) -> None:
        # The last to start needs the others, so it goes first.
        with contextlib.ExitStack() as stops:
            for process in self._running.values():
                stops.callback(_stop, process)

    def start(
        self, name: str, command: Sequence[str], environment: Mapping[str, str], **options: Any
    ) -> None:
        with self._log(name).open("wb") as log:
            self._running[name] = psutil.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                # Ctrl-C then reaches only this process, which stops the others in order.
                start_new_session=True,
                **options,
            )

    def finish(self, name: str) -> None:
        """Wait for one that is meant to end."""
        if self._running[name].wait() != 0:
            raise self._failure(name)
        del self._running[name]

    def wait_until(
        self, is_done: Callable[[], object], what: str, *, limit_s: float, every_s: float = 0.5
    ) -> None:
        """Wait, failing as soon as any of them stops."""
        deadline = time.monotonic() + limit_s
        while not is_done():
            for name, process in self._running.items():
                if process.poll() is not None:
                    raise self._failure(name)
            if time.monotonic() > deadline:
                raise CrashwakeError(
                    f"Waited {limit_s:.0f} s in vain for {what}. The logs are in {self._logs}."
                )
            time.sleep(every_s)

    def _log(self, name: str) -> Path:
        return self._logs / f"{name}.log"

    def _failure(self, name: str) -> CrashwakeError:
        lines = self._log(name).read_text(encoding="utf-8", errors="replace").splitlines()
        return CrashwakeError("\n".join([f"{name} stopped. {self._log(name)} ends:", *lines[-SHOWN_LINES:]]))


def _stop(process: Any) -> None:
    family = _family(process)
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.terminate()
    deadline = time.monotonic() + GRACE_S
    while (alive := [member for member in family if _is_alive(member)]) and time.monotonic() < deadline:
        time.sleep(0.1)
    # A stubborn one may have started others meanwhile.
    for member in (member for survivor in alive for member in _family(survivor)):
        with contextlib.suppress(psutil.Error):
            member.kill()
    process.wait()


def _family(process: Any) -> list[Any]:
    try:
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def _is_alive(process: Any) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
