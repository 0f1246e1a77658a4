import json

import pytest

from flex_dagster.examples import example_site
from flex_models.errors import FlexbidError
from tests.homes import SHARED, needs_shared, site
from tests.plants import unit as by_points


def unit(keys):
    return site(text=f'[[units]]\nname = "X"\n{keys}').plant[0]


@needs_shared
def test_the_paper_example_is_the_papers_plant():
    units = json.loads((SHARED / "problems" / "paper-day.json").read_text())["units"]
    assert site(text=example_site("paper")).plant == tuple(by_points(**unit) for unit in units)


@needs_shared
def test_the_default_example_has_real_engines():
    reference = site(text=(SHARED / "sites" / "engines.toml").read_text())
    assert (site(text=example_site()).plant, site(text=example_site()).bidding) == (reference.plant, reference.bidding)


def test_the_template_shows_the_defaults_but_for_its_cautious_terms():
    template, terms = site(text=example_site("paper")), {"activation_share": 0.5, "intraday_spread_eur_per_mwh": 2}
    assert template == type(template)(units=template.units, fuel={"heating_value_ratio": 1}, terms=terms)


def test_a_minimum_load_cuts_the_curve():
    flows = unit('kind = "absorption_chiller"\ncooling_mw = 2\ncop = 0.5\nmin_load = 0.8').flows_mw()
    assert flows.tolist() == [[0, -3, 1.6, 0], [0, -4, 2, 0]]


def test_a_part_load_curve_of_ones_own():
    keys = (
        'kind = "boiler"\nheat_mw = 2\nefficiency = 0.8\npart_load = [{load = 0.5, input = 0.6}, {load = 1, input = 1}]'
    )
    assert unit(keys).flows_mw().tolist() == [[0, 1, 0, 1.5], [0, 2, 0, 2.5]]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('kind = "boiler"', "unit X, key heat_mw: is missing"),
        ('kind = "boiler"\nheat_mw = 2\nefficency = 0.9', "unit X, key efficency: unknown key"),
        ('kind = "boiler"\nheat_mw = 2\nefficiency = 90', r"unit X, key efficiency: .* \(found 90\)"),
        ('kind = "boiler"\nheat_mw = true', "unit X, key heat_mw: a number is needed"),
        ('kind = "turbine"', "unit X: key kind: must be chp, boiler"),
        ("points = [{ heat = 0 }, { steam = 1 }]", r"unit X, key points\[1\].steam: unknown key"),
        ('kind = "boiler"\nheat_mw = 2\npart_load = [{load = 1, input = 1}, {load = 0.5, input = 0.5}]', "must rise"),
        ('points = [{}, {heat = 1}]\n[[units]]\nname = "X"\npoints = [{}, {heat = 1}]', "two units are named X"),
        ('points = [{}, {heat = 1}]\n[bidding]\nsolvr = "milp"', "bidding.solvr: unknown key"),
        ('points = [{}, {heat = 1}]\n[bidding]\nstrategy = "ladder"\nsolver = "milp"', 'needs strategy = "paper"'),
        ("points = [{}, {heat = 1}]\n[bidding]\ntick_mw = 0.25", "multiples of 0.1 MW"),
    ],
)
def test_a_mistake_is_named_by_unit_and_key(keys, cause):
    with pytest.raises(FlexbidError, match=f"^site.toml: .*{cause}"):
        unit(keys)
