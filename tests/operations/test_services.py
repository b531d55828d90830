import os
import sys

import psutil
import pytest

from crashwake.errors import CrashwakeError
from crashwake.operations import services as module
from crashwake.operations.services import Services

STUBBORN = """
import signal, subprocess, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"], start_new_session=True)
print(child.pid, flush=True)
time.sleep(60)
"""


def test_stopping_ends_a_stubborn_process_and_what_it_started(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "GRACE_S", 0.2)
    log = tmp_path / "stubborn.log"
    with Services(tmp_path) as services:
        services.start("stubborn", [sys.executable, "-c", STUBBORN], os.environ)
        services.wait_until(lambda: log.read_bytes().endswith(b"\n"), "its child", limit_s=30, every_s=0.02)
        child = psutil.Process(int(log.read_bytes()))
        family = [child, child.parent()]
    _, alive = psutil.wait_procs(family, timeout=2)
    assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []


def test_a_process_that_stops_is_reported_with_the_end_of_its_log(tmp_path):
    with Services(tmp_path) as services:
        with pytest.raises(CrashwakeError, match="in vain for a miracle"):
            services.wait_until(lambda: False, "a miracle", limit_s=0)
        services.start("frail", [sys.executable, "-c", "raise SystemExit('port in use')"], os.environ)
        with pytest.raises(CrashwakeError, match=r"(?s)frail stopped.*port in use"):
            services.wait_until(lambda: False, "a miracle", limit_s=30, every_s=0.02)
        with pytest.raises(CrashwakeError, match="frail stopped"):
            services.finish("frail")
