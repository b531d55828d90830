"""A made-up town whose answers can be worked out by hand. Every road takes 2 minutes a mile.

          e  North
  Mill Rd/ \\                      x --> y   (joined to nothing)
a ------ b - c ------ d
West      Main St     East
"""

import json
import shutil

import pytest

import crashwake
from crashwake.cli import main
from crashwake.workspace import Workspace

SITES = {"a": (0, 0), "b": (2, 0), "c": (4, 0), "d": (6, 0), "e": (3, 2), "x": (5, 2), "y": (6, 2)}
STREETS = {"ab": (2, "Main St"), "bc": (2, "Main St"), "cd": (2, "Main St")}
STREETS |= {"be": (2.5, "Mill Rd"), "ce": (2.5, "<b>Mill</b> Rd")}
CRASHES = """crash_id,crash_date,crash_time,link_id,offset_mi
P1,2024-03-01,08:00,bc,1.0
S1,2024-03-01,08:10,bc,0.5
P2,2024-03-02,08:00,bc,0.2
S2,2024-03-02,08:10,bc,0.1
P3,2024-03-03,08:00,cd,0.2
S3,2024-03-03,08:10,dc,1.5
P4,2024-03-04,08:00,xy,0.6
S4,2024-03-04,08:10,xy,0.5
"""


def degrees(east_mi, north_mi):
    """Longitude and latitude."""
    return round(-100 + east_mi / 53.06, 6), round(40 + north_mi / 68.99, 6)


def point(east_mi, north_mi):
    return "{1},{0}".format(*degrees(east_mi, north_mi))


def write_town(folder):
    links = [
        f"{a}{b},{a},{b},{miles},{name},street"
        for ends, (miles, name) in STREETS.items()
        for a, b in (ends, ends[::-1])
    ]
    files = {
        "network/links.csv": [
            "link_id,from_site,to_site,length_mi,road_name,road_class",
            *links,
            "xy,x,y,1,Island Rd,street",
        ],
        "network/route_links.csv": ["highway,direction,link_sort,link_id", "1,E,1,xy"],
        "network/sites.csv": ["site_id,longitude,latitude"]
        + ["{},{},{}".format(site, *degrees(*miles)) for site, miles in SITES.items()],
        "stations.csv": [
            "name,site_id,longitude,latitude",
            "West,a,,",
            "North,e,,",
            "East,,{},{}".format(*degrees(6, 0)),
        ],
        "hospitals.csv": ["Hospital,Site", "Mercy,d", "County,e"],
        "crashes.csv": CRASHES.splitlines(),
    }
    (folder / "network").mkdir()
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder


@pytest.fixture
def town(tmp_path):
    """The folder of its files."""
    return write_town(tmp_path)


@pytest.fixture
def workspace(tmp_path, tmp_path_factory):
    """A copy, for this test alone, of a workspace in which the town has been run."""
    folder = tmp_path_factory.getbasetemp() / "routing-town"
    if not folder.exists():
        folder.mkdir()
        write_town(folder)
        crashwake.run(folder / "work", network=folder / "network", crashes=folder / "crashes.csv", workers=0)
    return Workspace.open(shutil.copytree(folder / "work", tmp_path / "work"))


@pytest.fixture
def command(capsys):
    """Run a command and give what it printed: parsed if it is JSON, and the error if it `fails`."""

    def run(*arguments, fails=False):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert status == int(fails), printed.err
        run.logged = printed.err
        if fails:
            return printed.err
        return json.loads(printed.out) if "--json" in arguments else printed.out

    return run
