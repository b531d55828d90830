import pytest

from crashwake.operations.deployment import Deployment


@pytest.fixture
def deployment(tmp_path):
    """One in which files count as copied at once."""
    (tmp_path / "landing").mkdir()
    return Deployment(workspace=tmp_path / "workspace", landing=tmp_path / "landing", settle_s=0)


@pytest.fixture
def land(deployment):
    def land(name, text="crash_id\n1\n"):
        path = deployment.landing / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return land
