"""Whole runs of imported models, beside xppaut and libroadrunner."""

import pytest

from scripts.surveying import sbml, xppaut
from tests.importing.helpers import needs_xppaut

# The predator's past is 0, the season is a table, and flags harvest by the state and by the clock.
HARVESTED = """\
par r=1.5,K=4,lag=1.1,share=.3,period=2.3
table warmth % 5 0 10 1+.3*sin(t)
prey'=r*warmth(t)*prey*(1-delay(prey,lag)/k)-prey*pred
pred'=.3*prey*delay(pred,lag)-.2*pred
landed'=0
prey(0)=1+.5*sin(t)
init pred=.5
global 1 mod(t,period)-.4 {landed=landed+share*prey;prey=(1-share)*prey}
global 1 pred-.6 {pred=pred/2;prey=prey+pred;r=.9*r}
@ delay=2,total=10
"""
LAGGED_MAP = "n(t+1)=n*exp(1.2*(1-delay(n,2)))\nn(0)=.5+.1*t\ninit n=.2\n@ delay=3\n"


@needs_xppaut
@pytest.mark.parametrize("text", [HARVESTED, LAGGED_MAP], ids=["harvested", "lagged_map"])
def test_beside_xppaut(text, tmp_path):
    (path := tmp_path / "model.ode").write_text(text)
    distance, moved = xppaut.compare(path)
    assert distance < 1e-3 and not moved


def test_beside_libroadrunner(tmp_path):
    pytest.importorskip("roadrunner", reason="libroadrunner is not installed")
    from tests.importing import sbml_text as part

    text = part.sbml(
        part.function("holling", "lambda(x, k, x/(k + x))"),
        part.compartment("lake", 4),
        part.compartment("pond", 0.5),
        part.species("algae", initialConcentration=2),
        part.species("fleas", "pond", initialAmount=1),
        part.species("salt", initialConcentration=1, boundaryCondition=True),
        *part.parameters(r=1, season=0, K=3),
        part.start("fleas", "algae/K"),
        part.rule("season", "piecewise(1, time < 6, 0.5)"),
        part.rate("lake", "0.2*(6 - lake)"),
        part.reaction("growth", {}, {"algae": 1}, "lake*r*season*algae*(1 - algae/K)"),
        part.reaction("eaten", {"algae": 3}, {"fleas": 0.2}, "fleas*holling(algae, k)", k=1),
        part.reaction("death", {"fleas": 1}, {}, "pond*k*salt*fleas", k=0.1),
        part.event("time >= 2", {"algae": "algae/2", "r": "2*r"}, delay="0.5", early=False),
        part.event("r == 2", {"K": "2.5"}),
        part.event("fleas > 0.9", {"fleas": "0.6", "algae": "algae + fleas"}),
        part.event("algae > 1.5", {"fleas": "1.1*fleas"}, initial=False),
    )
    (path := tmp_path / "model.xml").write_text(text)
    assert sbml.compare(path) < 1e-6
