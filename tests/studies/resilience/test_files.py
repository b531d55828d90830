"""The forms that users' files take, and the faults that they can have."""

import pytest

from tests.studies.resilience.running import case, numbers, read_rows, rows_of, run, write

LINKS = "from_site,to_site,free_flow_hr,congestion_hr,accident_probability"
GOOD = {
    "links": f"{LINKS}/01,2,1,0.1,0.1/2,3,1,0.1,0.2",
    "demand": "origin,destination,trips/01,3,1",
    "actions": "action,reduction,police/patrol,0.5,1",
}
TNTP = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> {first}
<NUMBER OF LINKS> 5
{more}<END OF METADATA>
~ tail head capacity length time b power speed toll type ;
1 2 10 1 1 0 4 0 0 1 ;
2 3 10 1 1 0 4 0 0 1 ;
1 4 10 1 2 0 4 0 50 1 ;
4 3 10 1 2 0.5 0 0 0 1;
1 3 10 9 6 0 4 0 0 1 ;
"""


def tntp(folder, first=4, more="", trips="Origin 1\n 1 : 5.0;  2 : 0.0;\n 3 :7; 9 : 0;\n", net=TNTP):
    (folder / "net.tntp").write_text(net.format(first=first, more=more))
    (folder / "trips.txt").write_text("<NUMBER OF ZONES> 3\n<END OF METADATA>\n\n" + trips)
    return {"links": folder / "net.tntp", "demand": folder / "trips.txt"}


@pytest.mark.parametrize(
    ("first", "more", "options", "flows"),
    [
        (1, "", {}, [7, 7, 0, 0, 0]),
        (4, "", {}, [0, 0, 7, 7, 0]),
        (4, "", {"toll_weight": 0.1}, [0, 0, 0, 0, 7]),
        (4, "<TOLL FACTOR> 0.1\n", {}, [0, 0, 0, 0, 7]),
        (4, "<TOLL FACTOR> 0.1\n", {"toll_weight": 0}, [0, 0, 7, 7, 0]),
        (4, "<TOLL FACTOR> 0.1\n<DISTANCE FACTOR> 1\n", {}, [0, 0, 7, 7, 0]),
    ],
)
def test_tntp_zones_tolls_and_distance(capsys, tmp_path, first, more, options, flows):
    rows = rows_of(capsys, "assign", **tntp(tmp_path, first, more), **options)
    assert numbers(rows, "flow") == flows
    assert numbers(rows, "time_min") == pytest.approx([1, 1, 2, 3, 6])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"first": 5, "net": TNTP.replace("1 3 10", "3 1 10")},
            "(1 to 3). Links are one-way, and no path passes a zone",
        ),
        ({"first": "x"}, "<FIRST THRU NODE> is 'x'"),
        ({"net": TNTP.replace("1 3 10 9 6 0 4 0 0 1 ;", "")}, "has 4 links, but its <NUMBER OF LINKS> is 5"),
        ({"net": TNTP.replace("10 9 6 0 4 0 0 1", "10")}, "net.tntp, row 10: a TNTP link needs"),
        ({"net": TNTP.replace("0 50", "0 -50"), "more": "<TOLL FACTOR> 1\n"}, "toll is negative in row 9"),
        ({"trips": "3 : 7;"}, "trips.txt, row 4"),
        ({"trips": "Origin 1\n2 : 1; 3 7;"}, "trips.txt, row 5"),
    ],
)
def test_tntp_faults(capsys, tmp_path, change, message):
    code, _, err = run(capsys, "assign", **tntp(tmp_path, **change))
    assert code == 1 and message in err


def test_bpr_times_and_flows_by_origin_and_destination(capsys, tmp_path):
    files = write(
        tmp_path,
        links="Link ID;From;To;Free flow (min);Capacity;B;Power"
        "/x;a;b;10;100;1;1/y;a;b;15;100;1;1/z;c;a;6;50;;",
        demand="origin,destination,trips/a,b,60/c,b,100/a,b,40",
    )
    rows = rows_of(capsys, "assign", **files, od_out=tmp_path / "new" / "od.csv")
    assert numbers(rows, "flow") == pytest.approx([140, 60, 100])
    assert numbers(rows, "time_min") == pytest.approx([24, 24, 6 * (1 + 0.15 * 2**4)])
    od = read_rows(tmp_path / "new" / "od.csv")
    for column, name, flow in (
        ("link_id", "x", 140),
        ("link_id", "y", 60),
        ("origin", "a", 100),
        ("origin", "c", 200),
    ):
        assert sum(float(row["flow"]) for row in od if row[column] == name) == pytest.approx(flow)


def test_a_links_own_row_replaces_the_general_one(capsys, tmp_path):
    actions = "action,reduction,money,from_site,to_site/signs,0.5,1,,/signs,0.5,9,2,3/barrier,1,2,5,2"
    files = case("six-nodes") | write(tmp_path, actions=actions)
    rows = rows_of(capsys, "prevent", **files, resources="Money=4")
    chosen = {row["from_site"] + row["to_site"]: row["action"] for row in rows if row["action"]}
    assert chosen == {"12": "signs", "45": "signs", "52": "barrier"}


def test_probabilities_from_a_file_of_their_own(capsys, tmp_path):
    given = "from_site,to_site,accident_probability/1,4,0.3/,,0.1"
    files = tntp(tmp_path) | write(tmp_path, actions=GOOD["actions"])
    assert "--probabilities" in run(capsys, "prevent", **files, resources="police=1")[2]
    for text, message in (
        ("id,accident_probability/a,0.1/b,0.2", "row 3"),
        (f"{LINKS}/1,2,,,", "in any row"),
    ):
        code, _, err = run(
            capsys, "prevent", **files, **write(tmp_path, probabilities=text), resources="police=1"
        )
        assert code == 1 and message in err
    rows = rows_of(capsys, "prevent", **files, **write(tmp_path, probabilities=given), resources="police=1")
    assert numbers(rows, "accident_probability") == [0.1, 0.1, 0.3, 0.1, 0.1]
    assert [row["action"] for row in rows] == ["", "", "patrol", "", ""]


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        (
            "demand",
            "origin,destination,trips/01,3,1/3,01,2",
            "trips cannot reach their destination in row 3 (3 to 01)",
        ),
        ("demand", "origin,destination,trips/1,3,1", "origin is no site of the network in row 2 (1)"),
        ("demand", "origin,destination,trips/01,3,-1", "trips is negative in row 2 (-1)"),
        ("demand", "origin,destination,trips/01,3,", "trips is empty in row 2"),
        ("demand", "origin,destination,trips/01,3,0/3,3,1", "no trips between two different sites"),
        ("demand", "origin,destination,trips/01,3,1e99", "too large to compute"),
        ("demand", "origin,destination,trips", "no rows"),
        ("demand", "origin,trips/01,1", "no column destination"),
        ("links", f"{LINKS}/01,3,-1,0,0", "free_flow_hr is negative in row 2 (-1)"),
        ("links", f"{LINKS}/01,3,1,-2,0", "congestion_hr is negative in row 2 (-2)"),
        ("links", f"{LINKS}/01,3,1,0,1.5", "accident_probability is outside 0 to 1 in row 2 (1.5)"),
        ("links", f"{LINKS}/01,3,1,0,-0.1", "accident_probability is outside 0 to 1 in row 2 (-0.1)"),
        ("links", f"{LINKS}/01,3,inf,0,0", "free_flow_hr is not a plain number in row 2"),
        ("links", f"{LINKS}/01,,1,0,0", "to_site is empty in row 2"),
        ("links", "from_site,to_site,free_flow_hr/01,3,1", "no column congestion_hr or capacity"),
        ("links", "from_site,to_site,free_flow_hr,capacity/01,3,1,0", "capacity is 0 in row 2"),
        ("links", "from_site,to_site,free_flow_hr,capacity,power/01,3,1,1,0.5", "power is below 1 in row 2"),
        ("actions", "action,reduction,police/patrol,50,1", "reduction is outside 0 to 1 in row 2 (50)"),
        ("actions", "action,reduction,police/patrol,0.5,-1", "police is negative in row 2 (-1)"),
        ("actions", "action,reduction,police/a,0.5,1/a,1,2", "as in an earlier row are meant in row 3"),
        (
            "actions",
            "action,reduction,money/patrol,0.5,1",
            "no resource police. Limit its columns, as in --resources money=",
        ),
        (
            "actions",
            "action,reduction,police,from_site,to_site/a,1,1,3,2",
            "no link runs from from_site to to_site",
        ),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(capsys, tmp_path, file, text, message):
    files = write(tmp_path, **GOOD | {file: text})
    code, _, err = run(capsys, "prevent", **files, resources="police=1", out=tmp_path / "out.csv")
    assert code == 1 and message in err.splitlines()[-1] and f"{file}.csv" in err.splitlines()[-1]
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("options", "auxiliary", "message"),
    [
        ({"theta": 0.9}, "a,2,3,1,1", "--theta cannot be 0.9"),
        ({"gap": 0}, "a,2,3,1,1", "--gap cannot be 0"),
        ({"budget": "nan"}, "a,2,3,1,1", "--budget cannot be nan"),
        ({"toll_weight": -1}, "a,2,3,1,1", "--toll-weight cannot be -1"),
        ({}, "a,2,3,1,-1", "cost is negative in row 2"),
        ({}, "a,2,7,1,1", "to_site is no site of the network in row 2 (7)"),
        ({}, "a,2,3,1,1/a,1,3,1,1", "name repeats an earlier one in row 3"),
    ],
)
def test_faults_in_mitigation(capsys, tmp_path, options, auxiliary, message):
    files = case("six-nodes") | write(tmp_path, auxiliary=f"name,from_site,to_site,time_hr,cost/{auxiliary}")
    code, _, err = run(capsys, "mitigate", **files, **{"budget": 1} | options)
    assert code == 1 and message in err


def test_with_no_time_mitigation_gives_a_choice_and_its_bound(capsys):
    code, out, err = run(capsys, "mitigate", **case("sioux-falls", "auxiliary"), budget=2, time_limit=0)
    assert code == 0 and out.count("true") == 2 and "its bound is" in err


def test_a_result_never_replaces_an_input(capsys, tmp_path):
    files = write(tmp_path, links=GOOD["links"], demand=GOOD["demand"])
    code, _, err = run(capsys, "assign", **files, out=files["links"])
    assert code == 1 and "Name another file" in err
    assert files["links"].read_text().startswith(LINKS)
