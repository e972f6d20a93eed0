"""Which variables are signed. Each answer follows from the sign of the rate at zero."""

import pytest

from tests.importing.helpers import Imported

PREY = "n'=n*(1-n/3)-n*p/(1+n)"
POPULATIONS = {
    "predation": f"{PREY}\np'=n*p/(1+n)-.3*p\ninit n=1,p=1",
    "ratio": "n'=n*(1-n)-n*p/(n+p)\np'=n*p/(n+p)-.3*p\ninit n=1,p=1",
    "chemostat": "s'=1-s-s*x\nx'=s*x-x*.5\ninit x=1",
    "stages": "j'=2*a-j\na'=j-a^2\ninit a=1",
    "blowflies": "n'=8*delay(n,15)*exp(-delay(n,15))-n\nn(0)=1",
    "seasons": "n'=n*(sin(t)-n)\ninit n=1",
    "ricker": "n(t+1)=n*exp(2*(1-n))\ninit n=1",
    "pulses": "n'=n*(1-n)\ninit n=1\nglobal 1 n-.9 {n=n/2}",
    "environmental_noise": "wiener w\nn'=n*(1-n+w)\ninit n=1\n@ meth=euler",
}
STOCKS = {
    "quota": "n'=n*(1-n)-h\npar h=.1\ninit n=1",
    "quota_of_zero": "n'=n*(1-n)-h\npar h=0\ninit n=1",
    "allee": "n'=n*(n/.2-1)*(1-n)-.1\ninit n=1",
    "both_harvested": f"{PREY}-.1\np'=n*p/(1+n)-.3*p-.01\ninit n=1,p=1",
    "pulsed_quota": "n'=n*(1-n)\ninit n=1\nglobal 1 t-3 {n=n-.5}",
    "logistic_map": "n(t+1)=3.5*n*(1-n)\ninit n=.3",
    "waning_logistic_map": "n(t+1)=.8*n*(1-n)\ninit n=.3",
    "delayed_logistic_map": "n(t+1)=2.1*n*(1-m)\nm(t+1)=n\ninit n=.3,m=.3",
    "fished_ricker": "n(t+1)=n*exp(1-n)-.1\ninit n=1",
}
SIGNED = {
    "x'=y\ny'=-x\ninit x=1,y=1": "x y",
    "x'=10*(y-x)\ny'=28*x-y-x*z\nz'=x*y-z\ninit x=1,y=1,z=1": "x y z",
    "v'=v*(1-v)*(v-.2)-w\nw'=v-w\ninit v=1,w=1": "v w",
    "x'=-y-z\ny'=x+.2*y\nz'=.2+z*(x-5)\ninit x=1,y=1,z=1": "x y",
    "x'=-delay(x,2)\nx(0)=1": "x",
    "x'=-x*delay(x,2)\nx(0)=1+t": "x",
    "x'=x*(1-x)\ninit x=-1": "x",
    "x'=x-x^3-.1\ninit x=1": "x",
    "x'=x^2-1\ninit x=.5": "x",
    "x'=-x-1\ninit x=1": "x",
    "x'=-x+a*sin(t)\npar a=0\ninit x=1": "x",
    "x'=1-x\ninit x=.1\nglobal 1 x-.5 {x=-1}": "x",
    "x'=1-x+w\nwiener w\ninit x=1": "x",
    "x(t+1)=3*tanh(x)*cos(y)\ny(t+1)=mod(y+4,2*pi)\ninit x=.1,y=.1": "x",
    "x(t+1)=-.5*x\ninit x=1": "x",
    "x(t+1)=1-1.4*x^2+y\ny(t+1)=.3*x\ninit x=.1,y=.1": "x y",
    "n'=n*(c-n)\nc'=0\ninit n=1": "c",
}


@pytest.mark.parametrize("name", [*POPULATIONS, *STOCKS])
def test_populations(name):
    found = Imported((POPULATIONS | STOCKS)[name])
    assert found.model["signed"] == []
    assert ("Taken for populations" in found.said) == (name in STOCKS)


@pytest.mark.parametrize("text", SIGNED)
def test_signed(text):
    found = Imported(text)
    assert found.model["signed"] == SIGNED[text].split()
    assert "Signed, since" in found.said


def test_what_nothing_depends_on_is_a_tally():
    text = "n'=n*(.8-n)\ncatch'=.2*n\nlanded'=0\ninit n=1\nglobal 1 t-1 {landed=landed+n/2;n=n/2}"
    assert Imported(text).model["tallies"] == ["catch", "landed"]
    assert Imported(f"{text}\naux all=catch").model["tallies"] == ["landed"]
    assert "tallies" not in Imported("x'=cos(t)").model
