import pytest

from crashwake import CrashwakeError
from crashwake.settings import read_settings


def settings_from(tmp_path, text, encoding="utf-8"):
    (tmp_path / "settings.toml").write_text(text, encoding=encoding)
    return read_settings(tmp_path / "settings.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_thresholds_take_any_unit_in_any_editors_encoding(tmp_path, encoding):
    settings = settings_from(tmp_path, 'distance_mi = "2640 ft"\nwindow_min = "1.5h"', encoding)
    assert (settings.distance_mi, settings.window_min) == (0.5, 90)


def test_all_faults_are_reported_together(tmp_path):
    with pytest.raises(CrashwakeError) as error:
        settings_from(tmp_path, 'distance = 1\nwindow_min = -5\n[crashes]\ntimezone = "UTC"')
    for words in (
        "Did you mean distance_mi?",
        "window_min",
        "crashes.timezone: unknown key. Did you mean time_zone?",
    ):
        assert words in str(error.value)


def test_broken_toml_names_the_line(tmp_path):
    with pytest.raises(CrashwakeError, match=r"settings.toml is not valid TOML.*line 2"):
        settings_from(tmp_path, "window_min = 60\ndistance_mi = 1mi\n")
