"""SBML. Expected rates are worked out from the specification's rules for amounts."""

import math

import pytest
from pytest import approx

from tests.importing import helpers
from tests.importing.sbml_text import (
    compartment,
    event,
    function,
    parameters,
    rate,
    reaction,
    rule,
    sbml,
    species,
    start,
    tag,
)
from tests.importing.sbml_text import math as mathml


def imported(*parts, **attributes):
    return helpers.Imported(sbml(*parts, **attributes), ".xml")


def refusal(text):
    return helpers.refusal(text, ".xml")


LOGISTIC = [*parameters(n=1, k=2, p=4), rate("n", "n*(k - n)")]


def test_reactions_in_amounts_and_concentrations():
    found = imported(
        function("holling", "lambda(x, k, x/(k + x))"),
        compartment("lake", 4),
        compartment("pond", 0.5),
        species("algae", initialAmount=8, name="green &amp; blue"),
        species("fleas", "pond", initialConcentration=6, hasOnlySubstanceUnits=True),
        species("light", initialConcentration=5, boundaryCondition=True),
        *parameters(k=7, twice=2),
        start("yield_", "k/70"),
        reaction("growth", {"algae": 1, "light": 1}, {"algae": 3}, "lake*k*light*algae", k=0.1),
        reaction("grazing", {"algae": 1}, {"fleas": "yield_"}, "fleas*holling(algae, k)", k=1),
        reaction("death", {"fleas": 1}, {}, "m*k*fleas", m=0.01),
        conversionFactor="twice",
    )
    assert found.starts() == {"algae": 2, "fleas": 3}
    assert found.rates() == approx({"algae": 2 * (2 * 4 - 2) / 4, "fleas": 2 * (0.2 - 0.21)})
    assert {"k", "k_growth", "k_grazing", "m", "light"} <= found.tables["parameters"].keys()
    assert found.model["labels"] == {"algae": "green & blue"} and found.model["signed"] == []


def test_a_compartment_that_grows_dilutes():
    found = imported(
        compartment("lake", 4),
        species("algae", initialConcentration=2),
        species("salt", initialConcentration=3, boundaryCondition=True),
        rate("lake", "8 - lake"),
        reaction("death", {"algae": 1}, {}, "salt*algae"),
        event("time > 1", {"algae": "1"}),
    )
    assert found.starts() == {"algae_amount": 8, "lake": 4}
    assert found.outputs(lake=8) == {"algae": 1, "salt": 1.5}
    assert found.rates(lake=8)["algae_amount"] == -1.5
    assert found.jump(lake=8) == {"algae_amount": 8}


def test_rules_and_initial_assignments():
    found = imported(
        *parameters(n=1, m=9, k=2, share=0, total=0, twice=0, first=0),
        start("n", "3*k"),
        start("m", "share + n"),
        start("first", "total + time"),
        rule("total", "n + m"),
        rule("share", "n/twice"),
        rule("twice", "2*k"),
        rate("n", "n*(first - share)"),
        rate("m", "-m"),
    )
    assert found.starts() == {"n": 6, "m": 7.5}
    assert found.rates(n=4, t=100) == {"n": 4 * (13.5 - 1), "m": -7.5}
    assert found.outputs(n=4) == {"total": 11.5}
    assert found.tables["parameters"]["twice"] == "2*k"


FORMULAS = {
    "(2^3)^x": 8**0.3,
    "2^(3^x)": 2 ** (3**0.3),
    "-x^2 + x*-2 - (1 - x)": -0.09 - 0.6 - 0.7,
    "piecewise(1, x > 1, 2, 0 < x < 0.5, 3)": 2,
    "piecewise(1, x > 1, 2, x <= 1)": 2,
    "log(2, x) + log10(x) + ln(x)": math.log2(0.3) + math.log10(0.3) + math.log(0.3),
    "root(3, x) + sqrt(x)": 0.3 ** (1 / 3) + 0.3**0.5,
    "rem(-7*x, 2) + 10*quotient(-7*x, 2)": -10.1,
    "ceil(x) + 10*floor(-x) + min(x, 1, 2)": -8.7,
    "xor(x > 0, true, x < 1) + 2*implies(x > 1, false) + 4*(!(x == 1) && (x != 0 || false))": 7,
    "sec(x) + 2*csch(x) + 3*cot(x)": 1 / math.cos(0.3) + 2 / math.sinh(0.3) + 3 / math.tan(0.3),
    "arcsinh(-x) + 2*arctanh(x)": math.asinh(-0.3) + 2 * math.atanh(0.3),
    "arcsech(x) + 2*arccot(x)": math.acosh(1 / 0.3) + 2 * math.atan(1 / 0.3),
    "exponentiale*x + pi + 1.1e-7 + nothing()": math.e * 0.3 + math.pi + 1.1e-7 + 5,
}


def test_mathml():
    found = imported(
        function("nothing", "lambda(5)"),
        *parameters(x=0.3, **{f"v{i}": 0 for i in range(len(FORMULAS))}),
        rate("x", "-x"),
        *(rule(f"v{i}", formula) for i, formula in enumerate(FORMULAS)),
    )
    assert dict(zip(FORMULAS, found.outputs().values(), strict=True)) == approx(FORMULAS)


def test_a_delay_has_the_initial_assignment_for_its_past():
    found = imported(*parameters(n=1, lag=2), start("n", "3 + time"), rate("n", "-delay(n, lag)"))
    assert found.model["equations"] == {"n": "-delay(n, lag)"} and found.starts(-2) == {"n": 1}


def test_names_that_a_grid_needs():
    found = imported(
        function("round", "lambda(t, t*2)"),
        *parameters(t=2, frequency=3, Sin=5, **{"x" * 80: 7}),
        rate("t", f"round(t)*time + frequency*Sin*{'x' * 80}"),
    )
    assert [*found.rates(t=10).values()] == [40 + 105]
    assert "t is t_" in found.said and "frequency_" in found.tables["parameters"]


@pytest.mark.parametrize(
    ("trigger", "options", "timings"),
    [
        ("time >= p", {}, [{"at": 4}]),
        ("p < time", {"initial": False}, [{"at": 4}]),
        ("time == p", {}, [{"at": 4}]),
        ("time > 0", {}, [{"at": 0}]),
        ("time >= 0", {}, ["when"]),
        ("time >= 0", {"initial": False}, [{"at": 0}, "when"]),
        ("time > p", {"delay": "1.5", "early": False}, [{"at": 5.5}]),
        ("time >= p && time < 9", {}, ["when"]),
        ("time > 0 && p == 4", {}, [{"at": 0}]),
        ("p == 5 && time > 1 && k > 0", {}, [{"at": math.inf}]),
        ("n > p", {}, ["when"]),
    ],
)
def test_triggers(trigger, options, timings):
    found = imported(*LOGISTIC, event(trigger, {"n": "n/2"}, **options))
    assert [found.timing(i) for i in range(len(found.grid.model.events))] == timings


def test_a_trigger_that_may_hold_at_the_start():
    found = imported(*LOGISTIC, event("n > p", {"n": "n/2"}, initial=False))
    assert found.timing() == {"at": 0}
    assert (found.jump(n=6), found.jump(n=3)) == ({"n": 3}, {"n": 3})


def test_a_parameter_that_an_event_sets_is_a_variable():
    found = imported(*LOGISTIC, event("time > 1", {"k": "k/4"}))
    assert (found.starts()["k"], found.rates()["k"], found.jump()) == (2, 0, {"k": 0.5})
    assert found.model["signed"] == ["k"]


def test_a_trigger_on_the_value_of_such_a_parameter():
    found = imported(*LOGISTIC, event("time > 1", {"k": "1"}), event("k == 1", {"n": "3"}))
    when = {"when": found.grid.model.events[1].when}
    assert [found.values(when, k=k)["when"] for k in (0, 1, 2)] == [0, 1, 0]


def test_a_counter_of_the_next_time_becomes_a_period():
    found = imported(*LOGISTIC, event("time >= p", {"n": "n/2", "p": "p + 3"}))
    assert found.timing() == {"every": 3, "first": 4} and found.grid.model.species == ("n",)


def test_events_at_one_time():
    swap = [event("time > 1", {"n": "k"}), event("time > 1", {"k": "n"})]
    assert imported(*LOGISTIC, *swap).jump() == {"n": 2, "k": 1}
    ranked = (event("time > 1", {"n": i}, early=False, priority=i) for i in "132")
    found = imported(*LOGISTIC, *ranked)
    assert [found.jump(i)["n"] for i in range(3)] == [3, 2, 1]


def test_level_2():
    law = tag(
        "kineticLaw", mathml("k*n") + tag("listOfParameters", tag("parameter", id="k", value=3))
    )
    young = tag("speciesReference", tag("stoichiometryMath", mathml("1 + n")), species="n")
    model = (
        tag("listOfCompartments", tag("compartment", id="lake"))
        + tag("listOfSpecies", tag("species", id="n", compartment="lake", initialAmount=2))
        + tag("listOfReactions", tag("reaction", tag("listOfProducts", young) + law, id="birth"))
    )
    space = "http://www.sbml.org/sbml/level2/version4"
    text = tag("sbml", tag("model", model), xmlns=space, level=2, version=4)
    found = helpers.Imported(f'<?xml version="1.0" encoding="UTF-16"?>\n{text}'.encode("utf-16"))
    assert found.rates() == {"n": 18} and "lake has no size" in found.said
    assert "fast reaction" in refusal(text.replace('id="birth"', 'id="birth" fast="true"'))


REFUSED = {
    "algebraic rule": tag("algebraicRule", mathml("p - n")),
    "no kinetic law": reaction("lawless", {}, {}, ""),
    "factorial()": rule("p", "factorial(n)"),
    "rateOf()": rule("p", "rateOf(n)"),
    "nothing called q": rule("p", "q"),
    "two rules": rule("n", "1"),
    "circular": rule("k", "k + n"),
    "cannot depend on the state": rule("k", "delay(n, n)"),
    "can have a delay": event("n > 1", {"n": "1"}, delay="1"),
    "time of its trigger": event("time > 1", {"n": "n/2"}, delay="1"),
    "priority": event("n > 1", {"n": "1"}, priority="n"),
    "not valid SBML": tag("parameter", id="q", value="one", constant=True),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused_by_line_and_feature(cause):
    text = sbml(*LOGISTIC, REFUSED[cause])
    line = text[: text.index(REFUSED[cause])].count("\n") + 1
    message = refusal(text)
    assert message.startswith(f"model.xml, line {line}: ") and cause in message


def test_a_missing_value_is_refused_if_it_is_needed():
    parts = [*LOGISTIC, tag("parameter", id="q", constant=True)]
    assert imported(*parts).rates() == {"n": 1}
    assert "q has no value" in refusal(sbml(*parts, rule("k", "q")))


def test_no_other_file_is_read(tmp_path):
    (other := tmp_path / "other.xml").write_text(sbml(*LOGISTIC))
    entity = f'<!DOCTYPE sbml [<!ENTITY other SYSTEM "{other.as_uri()}">]>'
    assert "DOCTYPE" in refusal(entity + sbml(*LOGISTIC).replace("</model>", "&other;</model>"))
    space = "http://www.sbml.org/sbml/level3/version1/comp/version1"
    text = sbml(*LOGISTIC, head=f'xmlns:comp="{space}" comp:required="true"')
    assert helpers.Imported(text).rates() == {"n": 1}
    outside = tag("comp:externalModelDefinition", **{"comp:id": "a", "comp:source": other.as_uri()})
    outside = tag("comp:listOfExternalModelDefinitions", outside)
    assert "package comp" in refusal(text.replace("</sbml>", f"{outside}</sbml>"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<sbml>" + "<a>" * 100_000, "nested"),
        ("<sbml><math>" + "<ci/>" * 100_000, "5,000 parts"),
        ("<html></html>", "not SBML"),
        ("<sbml>\n<model>", "line 2: not valid XML"),
        ("", "not valid XML"),
        (sbml(*parameters(k=1)), "no model"),
    ],
    ids=range(6),
)
def test_limits_and_broken_files(text, cause):
    assert cause in refusal(text)
