"""The terms with which a new site begins."""

import re

import pytest

from flex_dagster.examples import EXAMPLES
from flex_dagster.home.folder import Home
from flex_dagster.triggers.demo_days import demo_home_at
from tests.homes import flexbid

CAUTIOUS = {"activation_share": 0.5, "intraday_spread_eur_per_mwh": 2}
DEFAULTS = {"activation_share": 1, "intraday_spread_eur_per_mwh": 0}


def terms(home):
    return home.site().terms.model_dump(include=set(CAUTIOUS))


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_example_has_cautious_terms_and_init_says_so(tmp_path, example):
    home = Home(tmp_path)
    said = flexbid("init", "--example", example, home=home).out
    (line,) = [line for line in said.splitlines() if "two assumptions" in line]
    assert "50%" in line and "2 EUR/MWh" in line
    assert terms(home) == CAUTIOUS


@pytest.mark.parametrize("key", CAUTIOUS)
def test_without_a_key_the_default_holds_that_its_comment_names(tmp_path, key):
    home = Home(tmp_path)
    flexbid("init", home=home)
    text = home.site_file.read_text()
    entry = re.search(rf"# An assumption: .*\n#.* without this key, is (\d+).*\n{key} = .*\n", text)
    home.site_file.write_text(text.replace(entry[0], ""))
    assert terms(home)[key] == int(entry[1]) == DEFAULTS[key]


def test_the_demo_has_the_same_terms(tmp_path):
    assert terms(demo_home_at(Home(tmp_path))) == CAUTIOUS
