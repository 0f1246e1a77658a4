"""The README and docs/a-day.md work as they are typed, and the manual's links lead somewhere."""

import re
import shlex
import time
from datetime import date, timedelta
from datetime import time as time_of_day
from pathlib import Path

import pytest
import typer.main

from flex_dagster.cli.main import app
from flex_dagster.home.folder import Home
from flex_dagster.home.site_file import SOURCE_NAMES
from flex_models.market.calendar import berlin_time
from flex_models.market.series import DEMAND
from tests.homes import flexbid, market
from tests.manual import BLOCK, GIT_URL, PROJECT, README, ROOT, steps

A_DAY = ROOT / "docs" / "a-day.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
DELIVERY = date(2026, 11, 4)
WEEK = {f"{day:%A}": day for day in (DELIVERY + timedelta(n) for n in range(-1, 3))}
TIMED_HEADING = re.compile(r"^## (\w+day) (\d\d:\d\d)", re.MULTILINE)

# What the reader writes into site.toml after `flexbid init`.
PLANT = """
name = "Works"
units = [
  { name = "Engine", kind = "chp", electricity_mw = 3, heat_mw = 2, start_cost_eur = 20, min_run_h = 1 },
  { name = "Boiler", kind = "boiler", heat_mw = 6 },
  { name = "Electrode", kind = "electrode_boiler", heat_mw = 2 },
]
bidding.max_balancing_mw = 1
sources.history_days = 28
sources.disabled = ["transnetbw"]  # its files, with a row every four seconds, are slow to make
export.control_area = "TenneT"
"""

# Lines that cannot run in this process, and the Makefile's target or the test that does their work.
WHEEL = "{name}-{version}-py3-none-any.whl".format(**PROJECT["project"])
PACKAGED = "tests/test_install.py::test_the_readmes_pip_lines_install_every_file_and_a_command_that_works"
COVERED_BY = {
    "make demo": "demo",
    "make test": "test",
    "source .venv/bin/activate": "install",
    f"pip install git+{GIT_URL}": PACKAGED,
    f"pip install {WHEEL}": PACKAGED,
    "pip wheel --no-deps .": PACKAGED,
    "flexbid ui": "tests/service/test_ui.py::test_it_starts_again_after_a_kill_and_revives_its_code_server",
}


def named_files(text):
    return re.findall(r"`([\w-]+\.(?:csv|xlsx|json))`", text)


@pytest.fixture
def reader(tmp_path, monkeypatch, services, webhook, set_clock):
    """An empty folder with a demand file, on Tuesday at dawn. The services are on loopback, and set no pace."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FLEXBID_OFFLINE")
    monkeypatch.setattr(time, "sleep", lambda _, sleep=time.sleep: sleep(0))
    for name in SOURCE_NAMES:
        monkeypatch.setenv(f"FLEXBID_{name.upper()}_URL", f"{services.url}/{name}")
    services.offer(table := market(DELIVERY, days_before=30))
    demand = table[table["series"].isin(DEMAND)].pivot(index="start", columns="series", values="value")
    demand.assign(cooling_demand_mw=0).to_csv("demand.csv", index_label="time")
    set_clock(berlin_time(WEEK["Tuesday"], time_of_day(7)))
    return Home(tmp_path / "flexbid-home")


def test_the_readme_and_the_day_work_as_typed(reader, webhook, set_clock):
    said = {}
    for kind, content, before in (*steps(README), *steps(A_DAY)):
        for weekday, clock_time in TIMED_HEADING.findall(before)[-1:]:
            set_clock(berlin_time(WEEK[weekday], time_of_day.fromisoformat(clock_time)))
        if kind == "csv":
            Path(named_files(before)[-1]).write_text(content)
        elif kind == "toml":
            reader.site_file.write_text(reader.site_file.read_text() + content)
        elif content not in COVERED_BY:
            program, *arguments = shlex.split(content)
            assert (kind, program) == ("sh", "flexbid"), f"this test cannot run: {content}"
            said[content] = flexbid(*arguments).out
            if arguments == ["init"]:
                reader.site_file.write_text(PLANT)

    alerts = [(alert["event"], alert["gate"]) for alert in webhook]
    assert alerts[:3] == [("bids_ready", gate) for gate in ("balancing", "day-ahead", "intraday")]
    assert webhook[0]["deadline"].startswith("2026-11-03T09:00")
    assert ("bids_replaced", "intraday") in alerts[3:]
    written = {file.name for file in reader.day_folder(DELIVERY, live=True).iterdir()}
    assert set(named_files(A_DAY.read_text())) - written == {"awards.csv"}
    bids = flexbid("bids", DELIVERY, "--json").json
    assert bids["runs"]["balancing"]["submitted"] == bids["runs"]["day-ahead"]["submitted"] == 1
    assert [(bid["product"], bid["mw"]) for bid in bids["awards"]["won"]] == [("NEG_00_04", 1), ("NEG_16_20", 1)]
    assert not any("EXAMPLE" in warning for warning in bids["warnings"])
    assert re.search(r"From 10:00: run Engine.*\nup to ([\d.]+) .*\nabove \1 ", said["flexbid now"], re.DOTALL)
    saving_eur = bids["settlement"]["day_ahead_only_eur"] - bids["settlement"]["realised_cost"]
    assert f"{abs(saving_eur):,.0f}" in said["flexbid earnings"]


@pytest.mark.parametrize(("line", "cover"), COVERED_BY.items())
def test_a_line_that_is_not_run_here_has_its_target_or_test(line, cover):
    assert line in [content for _, content, _ in steps(README)]
    path, _, test = cover.partition("::")
    assert (f"\ndef {test}(" if test else f"\n{cover}:") in (ROOT / (path if test else "Makefile")).read_text()


def test_the_manual_names_only_commands_and_options_that_exist_and_lists_them_all():
    options = {
        name: {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
        for name, command in typer.main.get_command(app).commands.items()
    }
    for page in PAGES:
        for name, rest in re.findall(r"(?:`|^)flexbid ([a-z]+)([^`#\n]*)", _only_code(page), re.MULTILINE):
            assert name in options, f"{page.name}: flexbid {name}"
            assert set(re.findall(r"--[a-z-]+", rest)) <= options[name], f"{page.name}: flexbid {name}{rest}"
    listed = re.findall(r"^\| `([a-z]+)[ `]", (ROOT / "docs" / "commands.md").read_text(), re.MULTILINE)
    assert set(options) <= set(listed)


def _only_code(page):
    text = page.read_text()
    shell = [block[2] for block in BLOCK.finditer(text) if block[1] == "sh"]
    return "\n".join([*shell, *re.findall(r"`[^`\n]+`", BLOCK.sub("", text))])


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link that stays within the repository."""
    for target in re.findall(r"\]\(([^)\s]+)\)", BLOCK.sub("", page.read_text())):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_leads_somewhere_and_the_readme_leads_to_every_page():
    broken = [
        f"{page.name}: {file.name}#{anchor}"
        for page in PAGES
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken
    assert set(PAGES) - {file for file, _ in links(README)} == {README}
