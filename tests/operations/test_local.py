import socket
from importlib.util import find_spec

import pytest

from crashwake.errors import CrashwakeError
from crashwake.operations import landing
from crashwake.operations.deployment import Deployment
from crashwake.operations.local import lay_out_demo, local_environment, serve


def test_another_airflows_settings_are_left_behind(tmp_path):
    theirs = {"AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": "theirs", "AIRFLOW__API__HOST": "theirs", "LANG": "C"}
    environment = local_environment(tmp_path, tmp_path, 8080, theirs)
    assert "theirs" not in environment.values()
    assert (environment["AIRFLOW__API__HOST"], environment["LANG"]) == ("127.0.0.1", "C")


def test_the_demo_is_kept_out_of_a_users_workspace(tmp_path):
    own = {"CRASHWAKE_WORKSPACE": str(tmp_path / "w")}
    with pytest.raises(CrashwakeError, match="mix your data with the demo's"):
        local_environment(tmp_path, tmp_path, 8080, own)
    own["CRASHWAKE_LANDING"] = str(tmp_path / "l")
    assert local_environment(tmp_path, tmp_path, 8080, own).items() >= own.items()


def test_the_demos_files_wait_to_be_picked_up_and_are_laid_out_once(tmp_path):
    deployment = Deployment(tmp_path / "workspace", tmp_path / "landing", settle_s=0)
    lay_out_demo(tmp_path / "made-up", deployment.landing)
    (deployment.landing / "crashes" / "2022.csv").unlink()
    lay_out_demo(tmp_path / "made-up", deployment.landing)
    arrivals = landing.scan_crashes(deployment) + landing.scan_networks(deployment)
    assert [one["name"] for one in arrivals] == [
        "crashes/2021.csv",
        "crashes/2023.csv",
        "networks/2021-01-01",
    ]


@pytest.mark.skipif(find_spec("airflow") is None, reason="Airflow is an optional extra")
def test_a_port_in_use_is_refused_before_anything_is_made(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(CrashwakeError, match="--port"):
        serve(tmp_path / "home", tmp_path, taken.getsockname()[1])
    assert not (tmp_path / "home").exists()
