"""Time a command as a user would run it, and watch the memory of all its processes."""

import contextlib
import json
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    output: str

    @property
    def json(self):
        return json.loads(self.output)


def run_crashwake(*arguments) -> Measured:
    began, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "crashwake", *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        while True:
            try:
                output, log = process.communicate(timeout=0.2)
                break
            except subprocess.TimeoutExpired:
                # Resident sizes count shared libraries once for each process, so the sum errs high.
                with contextlib.suppress(psutil.NoSuchProcess):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(member.memory_info().rss for member in family))
        if process.returncode:
            raise SystemExit(log)
    return Measured(time.perf_counter() - began, peak / 1e9, output)


def best_of(count, work):
    """The result of `work`, and the least seconds that it took in `count` tries."""
    seconds = []
    for _ in range(count):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return result, min(seconds)
