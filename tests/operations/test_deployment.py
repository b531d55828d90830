import pytest

from crashwake.errors import CrashwakeError
from crashwake.operations.deployment import Deployment


@pytest.fixture(autouse=True)
def environment(monkeypatch, tmp_path):
    # Compose passes an unset variable on as an empty one.
    given = {"WORKSPACE": tmp_path / "w", "LANDING": tmp_path / "l", "SCHEDULER": "", "SETTLE_SECONDS": ""}
    for name, value in given.items():
        monkeypatch.setenv(f"CRASHWAKE_{name}", str(value))


def test_an_empty_variable_takes_its_default(tmp_path):
    assert Deployment.from_environment() == Deployment(tmp_path / "w", tmp_path / "l", None, 60)


@pytest.mark.parametrize(
    ("name", "value"),
    [("WORKSPACE", ""), ("LANDING", "relative"), ("SETTLE_SECONDS", "1min"), ("SETTLE_SECONDS", "0")],
)
def test_a_bad_variable_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"CRASHWAKE_{name}", value)
    with pytest.raises(CrashwakeError, match=f"CRASHWAKE_{name}"):
        Deployment.from_environment()
