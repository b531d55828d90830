"""Run `crashwake resilience` in this process, and read what it writes."""

import csv
import io
from pathlib import Path

from crashwake.cli import main

CASES = Path(__file__).parents[2] / "cases" / "resilience"


def run(capsys, command, **options):
    """The exit code, the output and the messages."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    code = main(["resilience", command, *flags])
    return code, *capsys.readouterr()


def rows_of(capsys, command, **options):
    code, out, err = run(capsys, command, **options)
    assert code == 0, err
    return list(csv.DictReader(io.StringIO(out)))


def case(name, *more):
    return {file: CASES / name / f"{file}.csv" for file in ("links", "demand", *more)}


def read_rows(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8-sig"))))


def numbers(rows, column):
    return [float(row[column]) for row in rows]


def write(folder, **files):
    """Write each text to NAME.csv, with `/` between its lines; return the paths by name."""
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text.replace("/", "\n") + "\n", encoding="utf-8")
    return {name: folder / f"{name}.csv" for name in files}
