"""A broken site file changes nothing for what runs unattended."""

import os
from datetime import time

import pytest

from flex_dagster.home.folder import Home, UnattendedHome, rules_or_markets
from flex_models.errors import FlexbidError
from tests.homes import DAY, SMALL_SITE, add_to_site, attempt, eve

OUTAGE = '[[outages]]\nunit = "{}"\nstart = 2024-06-12T00:00:00+02:00\nend = 2024-06-13T00:00:00+02:00'
BREAKS = {
    "wrong": lambda home: add_to_site(home, OUTAGE.format("CPH")),
    "unparsable": lambda home: add_to_site(home, "[fuel]\ngas_price_eur_per_mwh = 35,5"),
    "empty": lambda home: home.site_file.write_text(""),
    "missing": lambda home: home.site_file.unlink(),
    "zeros": lambda home: home.site_file.write_bytes(bytes(500)),
}


@pytest.mark.parametrize("kind", BREAKS)
def test_the_last_valid_file_stays_in_force_but_not_for_commands(empty_home, kind):
    add_to_site(empty_home, "[deadlines]\nday_ahead = 10:30:00")
    os.utime(empty_home.site_file, (eve(6, 5).timestamp(),) * 2)
    valid = empty_home.site()
    BREAKS[kind](empty_home)
    assert UnattendedHome.open(empty_home.path).site() == valid
    assert rules_or_markets(empty_home, DAY).day_ahead_start == time(10)
    (warning,) = empty_home.site_in_force().warnings()
    assert "BROKEN" in warning and "saved 2024-06-11 06:05" in warning and "NOT in these bids" in warning
    with pytest.raises(FlexbidError, match=r"site\.toml"):
        Home.open(empty_home.path).site()


def test_the_changed_lines_are_shown_but_no_secret(empty_home):
    add_to_site(empty_home, '[alerts]\nwebhook_url = "https://chat.example/old-s3cret"')
    empty_home.site_file.chmod(0o600)
    empty_home.site()
    assert empty_home.last_valid_site_file.stat().st_mode & 0o777 == 0o600
    changed = SMALL_SITE.replace("min_load = 0.1\n", "").replace("max_balancing_mw = 3", 'solver = "https://a/s3cret"')
    alerts = '[alerts]\nwebhook_url = "chat.example/s3cret"\nwebhok = "s3cret"\n'
    empty_home.site_file.write_text(f"{changed}{alerts}{OUTAGE.format('CPH')}  # s3cret")
    in_force = empty_home.site_in_force()
    (warning,) = in_force.warnings()
    assert 'line 31: unit = "CPH"' in warning and "removed: min_load = 0.1" in warning
    assert "alerts.webhook_url" in in_force.mistakes and "s3cret" not in warning + in_force.mistakes


def test_a_new_home_in_the_same_folder_inherits_no_site(empty_home):
    empty_home.site()
    empty_home.site_file.unlink()
    empty_home.create("broken")
    assert empty_home.site_in_force().site is None


def test_every_mistake_has_a_line_of_its_own(empty_home):
    add_to_site(empty_home, "\n".join(f"key_{number} = 1" for number in range(60)))
    lines = attempt("run", DAY, home=empty_home).err.splitlines()
    assert lines[1:] == [f"  bidding.key_{number}: unknown key" for number in range(60)]
