import dataclasses
import os
import shutil
import time
from datetime import date
from types import SimpleNamespace

import pytest

from crashwake.errors import CrashwakeError
from crashwake.operations import landing
from crashwake.operations.receipts import write_receipts

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Airflow does not run on Windows")


def names(arrivals):
    return [arrival["name"] for arrival in arrivals]


def take(deployment, scan):
    deployment.workspace.mkdir(exist_ok=True)
    write_receipts(deployment.workspace, scan(deployment))


@pytest.fixture
def clock(monkeypatch):
    """A file's change time cannot be set, so the clock is set instead."""
    clock = SimpleNamespace(now=time.time() + 1)
    clock.time = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds + 0.01)
    monkeypatch.setattr(landing, "time", clock)
    return clock


@pytest.fixture
def patient(deployment):
    return dataclasses.replace(deployment, settle_s=60)


def test_a_file_is_offered_until_it_has_a_receipt_and_again_when_it_changes(deployment, land):
    for name in ("b.csv", "a.csv", "county/c.xlsx"):
        land(f"crashes/{name}")
    offered = ["crashes/a.csv", "crashes/b.csv", "crashes/county/c.xlsx"]
    assert names(landing.scan_crashes(deployment)) == names(landing.scan_crashes(deployment)) == offered
    take(deployment, landing.scan_crashes)
    assert landing.scan_crashes(deployment) == []
    land("crashes/b.csv", "crash_id\n1\n2\n")
    assert names(landing.scan_crashes(deployment)) == ["crashes/b.csv"]
    shutil.rmtree(deployment.workspace)
    assert names(landing.scan_crashes(deployment)) == offered


def test_a_copy_that_keeps_an_old_date_waits_too(patient, land, clock):
    os.utime(land("crashes/a.csv"), (0, 0))
    assert landing.scan_crashes(patient) == []
    clock.sleep(70)
    assert names(landing.scan_crashes(patient)) == ["crashes/a.csv"]


@pytest.mark.parametrize("name", ["b.csv", "b.csv.part"])
def test_no_file_overtakes_one_that_is_being_copied(patient, land, clock, name):
    land("crashes/a.csv")
    settled_at = land("crashes/c.csv").stat().st_ctime + 60
    time.sleep(0.05)
    land(f"crashes/{name}")
    clock.now = settled_at + 0.001
    assert names(landing.scan_crashes(patient)) == ["crashes/a.csv"]


def test_a_shapefile_waits_for_its_parts(patient, land, clock):
    for name in ("a.shp", "a.shx", "a.sbn", "a.shp.xml"):
        land(f"crashes/{name}")
    part = land("crashes/a.dbf.part")
    clock.sleep(600)
    assert landing.scan_crashes(patient) == []
    part.rename(part.with_suffix(""))
    assert names(landing.scan_crashes(patient)) == ["crashes/a.shp"]


def test_what_is_plainly_no_data_is_passed_over(deployment, land):
    for name in ("README.txt", "guide.pdf", ".a.csv.Xy12", "~$a.xlsx", "Thumbs.db", "a.csv.filepart"):
        for folder in ("", "crashes/"):
            land(folder + name)
    land("networks/README.md")
    assert landing.scan_crashes(deployment) == landing.scan_networks(deployment) == []


@pytest.mark.parametrize(
    "stray", ["2024.csv", "crashes/all.2024.sas7bdat", "crashes/old/2024", "network/links.csv"]
)
def test_a_file_that_nothing_would_read_fails_the_scan_but_lets_good_files_by(deployment, land, stray):
    land(stray)
    land("crashes/all.2023.csv")
    assert names(landing.scan_crashes(deployment)) == ["crashes/all.2023.csv"]
    take(deployment, landing.scan_crashes)
    with pytest.raises(CrashwakeError, match=f"Nothing will read {stray.removesuffix('/links.csv')} in"):
        landing.scan_crashes(deployment)


def test_an_abandoned_copy_is_reported(patient, land, clock):
    land("crashes/a.csv.part")
    land("networks/2024-01-01/links.csv")
    land("networks/2024-01-01/route_links.csv.part")
    clock.sleep(3600)
    assert landing.scan_crashes(patient) == landing.scan_networks(patient) == []
    clock.sleep(24 * 3600)
    with pytest.raises(CrashwakeError, match=r"a\.csv\.part"):
        landing.scan_crashes(patient)
    [arrival] = landing.scan_networks(patient)
    with pytest.raises(CrashwakeError, match=r"route_links\.csv\.part"):
        landing.require_whole(patient.landing / arrival["name"])


@pytest.mark.parametrize("scan", [landing.scan_crashes, landing.scan_networks])
def test_a_missing_landing_folder_is_not_an_empty_one(deployment, scan):
    assert scan(deployment) == []
    deployment.landing.rmdir()
    with pytest.raises(FileNotFoundError, match="no landing folder"):
        scan(deployment)


def test_a_snapshot_waits_for_its_last_file(patient, land, clock):
    (patient.landing / "networks" / "2020-01-01").mkdir(parents=True)
    settled_at = land("networks/2024-01-01/links.csv").stat().st_ctime + 60
    time.sleep(0.05)
    land("networks/2024-01-01/routes/route_links.csv")
    clock.now = settled_at + 0.001
    assert landing.scan_networks(patient) == []
    clock.sleep(1)
    assert names(landing.scan_networks(patient)) == ["networks/2024-01-01"]


@pytest.mark.parametrize(
    ("name", "again"),
    [
        ("networks/2024-01-01/links.csv", True),
        ("networks/2024-01-01/link_history.csv", True),
        ("settings.toml", True),
        ("networks/2024-01-01/.DS_Store", False),
    ],
)
def test_a_correction_or_new_settings_offer_a_snapshot_again(deployment, land, name, again):
    land("networks/2024-01-01/links.csv")
    take(deployment, landing.scan_networks)
    land(name, "changed")
    assert names(landing.scan_networks(deployment)) == ["networks/2024-01-01"] * again


def test_a_folder_gives_its_effective_date(land):
    assert landing.effective_date(land("networks/2024-02-29/links.csv").parent) == date(2024, 2, 29)


@pytest.mark.parametrize("name", ["new/a.csv", "2023-02-29/a.csv", "20240101/a.csv", "a.csv", "2024-01-01"])
def test_a_snapshot_with_no_date_is_offered_and_refused(deployment, land, name):
    land(f"networks/{name}")
    [arrival] = landing.scan_networks(deployment)
    with pytest.raises(CrashwakeError, match="has no effective date"):
        landing.effective_date(deployment.landing / arrival["name"])


def test_a_study_waits_for_its_table_in_any_format(patient, land, clock):
    assert landing.study_file(patient, "demand") is None
    with pytest.raises(CrashwakeError, match=r"Save it as .*demand\.csv"):
        landing.study_file(patient, "demand", required=True)
    path = land("studies/Demand.XLSX")
    assert landing.study_file(patient, "demand") == path
    assert clock.now >= path.stat().st_ctime + 60
    land("studies/demand.csv")
    with pytest.raises(CrashwakeError, match="Keep only one"):
        landing.study_file(patient, "demand")
