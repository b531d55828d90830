"""Real public data, which lies beside the checkout and is never committed."""

from pathlib import Path

import pytest

DATA = Path(__file__).parents[2] / "shared" / "data"


def real_data(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"needs the real data in ../shared/data/{name}")
    return path
