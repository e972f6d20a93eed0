"""XPPAUT's files. Where its reading is not the obvious one, xppaut itself is asked."""

import math

import pytest
from pytest import approx

from scripts.surveying.xppaut import xppaut_rows
from tests.importing.helpers import Imported, needs_xppaut, refusal

PREDATION = """\
# Rosenzweig and MacArthur
% with a refuge

PARAM r=1.2, K = 3  a=.5,h=2e-1
number e=0.6
p m=.25, unused=7
!exposed=1-refuge
par refuge=0.1
# a saturating response
holling(n,A)=a*n/(1+a*h*n)
eaten=HOLLING(Exposed*prey,a)*Pred
dPrey/dt = r*PREY*(1-prey/k) \\
    - eaten   # the prey
pred'=e*eaten-m*pred
aux P.eaten=eaten
init prey=2
Pred(0)=1
@ total=250, xp=prey
done
anything at all
"""

# With x = 0.3, y = -1.7 and a = 2.
FORMULAS = {
    "2^3^2": 64,
    "-a^2": -4,
    "a**y*3": 3 * 2**-1.7,
    "a/x/y": 2 / 0.3 / -1.7,
    "a/(x/y)-(x-y)": 2 / (0.3 / -1.7) - 2,
    "a-(-x)*(-(y+1))": 2 + 0.3 * 0.7,
    "(-a)^2": 4,
    "1+a<a+2": 3,
    "a*3>4": 0,
    "-x<0": 0,
    "x>0&y>0|a==2": 1,
    "(x>0|y>0)&(y>=0)": 0,
    "1+1&0": 1,
    "not(x)+1": 1,
    "not(a)>3": 1,
    "2*if(y>0)then(2)else(3)^2+1": 19,
    "heav(0)+heav(y)+sign(y)*10+flr(y)*100": -209,
    "mod(y,a)": 0.3,
    "ln(a)+log(a)+log10(a)": 2 * math.log(2) + math.log10(2),
    "asin(x)+10*acos(-x)": math.asin(0.3) + 10 * math.acos(-0.3),
    "atan2(x,y)+atan(y)": math.atan2(0.3, -1.7) + math.atan(-1.7),
    "erf(x)+10*erfc(x)": math.erf(0.3) + 10 * math.erfc(0.3),
    "sinh(x)+cosh(y)*tanh(a)": math.sinh(0.3) + math.cosh(-1.7) * math.tanh(2),
    "min(x,y)*max(x,y)*abs(y)*pi": -1.7 * 0.3 * 1.7 * math.pi,
    "sum(1,a+1)of(i'*x)^2": 1.8**2,
    "sum(0,1)of(shift(x,i')*(i'+1))": 0.3 - 3.4,
    "square(x)+10*square(2.5)+100*square(y)": 0.3 + 55 - 170,
}
WITH_FORMULAS = (
    "x'=0\ny'=0\ninit x=.3,y=-1.7\npar a=2\ntable square % 3 0 2 t^a\n"
    + "".join(f"aux v{i}={formula}\n" for i, formula in enumerate(FORMULAS))
    + "@ total=1,dt=1,bound=1e9\ndone\n"
)


def test_an_ecologists_file():
    found = Imported(PREDATION)
    eaten = 0.5 * 1.8 / (1 + 0.5 * 0.2 * 1.8)
    assert found.starts() == {"Prey": 2, "pred": 1}
    assert found.rates() == approx({"Prey": 1.2 * 2 / 3 - eaten, "pred": 0.6 * eaten - 0.25})
    assert found.outputs() == approx({"P_eaten": eaten})
    assert found.model["signed"] == []
    assert found.tables["parameters"]["exposed"] == "1 - refuge"
    assert found.model["equations"]["Prey"] == "r*Prey*(1 - Prey/K) - eaten"


def test_it_keeps_comments_and_what_is_unused_and_suggests_the_total():
    found = Imported(PREDATION)
    assert found.text.startswith("# Rosenzweig and MacArthur\n# with a refuge\n")
    for part in ('# a saturating response\n"holling(n, A)"', "# unused = 7", "# t_max = 250"):
        assert part in found.text
    assert not found.grid.solver.t_max_given
    assert "left out: xp" in found.said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(encoding):
    saved = PREDATION.replace("refuge\n\n", "réfuge\n\n").replace("\n", "\r\n").encode(encoding)
    assert Imported(saved).tables == Imported(PREDATION).tables


def test_precedence_and_functions():
    found = Imported(WITH_FORMULAS)
    assert dict(zip(FORMULAS, found.outputs().values(), strict=True)) == approx(FORMULAS)
    warned = [formula for formula in FORMULAS if f"`{formula}`" in found.said]
    assert warned == ["1+a<a+2", "a*3>4", "-x<0"]


@needs_xppaut
def test_xppaut_gives_the_values_expected_of_us():
    assert dict(zip(FORMULAS, xppaut_rows(WITH_FORMULAS)[0, 3:], strict=True)) == approx(FORMULAS)


def test_arrays_and_blocks():
    found = Imported(
        "x0'=-x0\nx[1..3]'=[j*2]*x[j-1]-x[j]\n%[2..1]\nf[j]=x[j+1]\ny[j]'=f[j]-y[j]\n%\n"
        "x[0..3](0)=k*[j]\ninit y[1..2]=[j]\npar k=5"
    )
    assert found.starts() == {"x0": 0, "x1": 5, "x2": 10, "x3": 15, "y2": 2, "y1": 1}
    assert found.rates() == {"x0": 0, "x1": -5, "x2": 10, "x3": 45, "y2": 13, "y1": 9}


PASTS = {
    "init x=5": (0, 5),
    "x(0)=5": (5, 5),
    "x(0)=5+t": (3, 5),
    "x(0)=5+t\ninit x=1": (3, 1),
    "init x=1\nx(0)=cos(t)": (math.cos(2), 0),
}


@pytest.mark.parametrize("lines", PASTS)
def test_the_past_is_not_the_start(lines):
    found = Imported(f"x'=-delay(x,2)\n{lines}\n@ delay=3")
    assert (found.starts(-2)["x"], found.starts()["x"]) == approx(PASTS[lines])
    assert ("does not join its start" in found.said) == ("init" in lines)


@needs_xppaut
@pytest.mark.parametrize("lines", PASTS)
def test_xppaut_has_those_pasts(lines):
    rows = xppaut_rows(f"x'=0\ny'=delay(x,2)\n{lines}\n@ delay=3,total=.001,dt=.001\ndone\n")
    assert (rows[1, 2] / 0.001, rows[0, 1]) == approx(PASTS[lines], abs=0.002)


@pytest.mark.parametrize("text", ["x(t+1)=r*x*(1-x)", "x'=r*x*(1-x)\n@ METH=Discrete"])
def test_maps(text):
    found = Imported(f"{text}\npar r=3\ninit x=.25")
    assert found.grid.model.discrete and found.rates() == {"x": 0.5625}


def test_a_later_start_of_time():
    assert Imported("x'=t*x\ninit x=2\n@ t0=1990").rates(t=5) == {"x": 3990}


def test_names_that_a_grid_needs():
    found = Imported(
        "time'=round(inf)*time+time_\nround(nan)=2*nan\npar inf=3,time_=1\ninit time=1"
    )
    assert found.rates() == {"time_2": 7}
    assert "time is time_2, round is round_, inf is inf_" in found.said


def test_a_flag_sets_variables_in_turn_and_parameters_after_them():
    found = Imported(
        "x'=a*x\ny'=-y\npar a=1\nold=x\nnew(k)=k*x\ninit x=1\n"
        "global -1 {x-4} {a=a+x;x=x/2;y=x+old+new(10)+100*a}"
    )
    assert found.model["events"]["flag1"]["when"] == "x <= 4"
    assert found.jump(x=4) == {"a": 5, "x": 2, "y": 2 + 4 + 20 + 100}
    assert (found.starts()["a"], found.rates()["a"], found.model["signed"]) == (1, 0, ["a"])


@pytest.mark.parametrize(
    ("flag", "timing"),
    [
        ("1 t-p-1 {", {"at": 5}),
        ("-1 p-2*t {", {"at": 2}),
        ("1 mod(t,p)-1 {", {"every": 4, "first": 1}),
        ("1 mod(t+3,p)-1 {", {"every": 4, "first": 2}),
        ("1 sin(2*pi*t/p) {", {"every": 4, "first": 4}),
        ("-1 sin(2*pi*t/p) {", {"every": 4, "first": 2}),
        ("1 cos(2*pi*t/p) {", {"every": 4, "first": 3}),
        ("-1 cos(2*pi*t/p) {", {"every": 4, "first": 1}),
        ("1 t-next {next=next+p;", {"every": 4, "first": 3}),
        ("1 t-next {next=2*next;", "when"),
        ("-1 t-p {", "when"),
        ("1 t+p {", "when"),
        ("1 t-x {", "when"),
    ],
)
def test_flags_of_the_time_alone_get_times(flag, timing):
    found = Imported(f"x'=x*(1-x)\ninit x=1\npar p=4,next=3\nglobal {flag}x=x/2}}")
    assert found.timing() == approx(timing)


def test_a_variable_that_only_tells_the_time_is_a_term():
    text = "x'=x*(day-x)\nday'=1\ninit x=1,day=3\nglobal 1 day-5 "
    found = Imported(text + "{x=x/2}")
    assert found.rates(t=4) == {"x": 6} and found.timing() == {"at": 2}
    assert Imported(text + "{day=0}").grid.model.species == ("x", "day")


def test_a_flag_at_the_start_gives_starts():
    found = Imported("x'=-x*y\ny'=-y\npar k=3\ninit y=7\nglobal 0 t {x=k*y;y=x+1}")
    assert found.starts() == {"x": 21, "y": 22} and not found.grid.model.events


def test_a_start_from_a_parameter_that_a_flag_sets_later():
    found = Imported("x'=k-x\npar k=3,b=2\nglobal 0 t {x=k}\nglobal 1 t-5 {k=b}")
    assert found.starts() == {"x": 3, "k": 3} and found.jump() == {"k": 2}


def test_noise():
    found = Imported(
        "wiener u,v,w\ngrowth=r+s*u\nx'=growth*x-x^2\ny'=x-y+(3*v-4*w)/2\npar r=2,s=.1\n"
        "init x=3\n@ meth=euler,total=50"
    )
    assert found.rates() == {"x": -3, "y": 3}
    assert found.values(dict(enumerate(found.grid.model.noise))) == approx({0: 0.3, 1: 2.5})
    assert found.grid.solver.t_max == 50 and found.model["signed"] == ["y"]


REFUSED = {
    "#include other.ode": "#include",
    "table w other.tab": "another file",
    "options other.opt": "another file",
    "export {x} {a}": "compiled code",
    "@ dll_lib=other.so": "compiled code",
    "markov z 2\n{0} {1}\n{1} {0}": "Markov",
    "y'=int{exp(-t)#x}": "integral",
    "volt y=1": "integral",
    "0=x-1": "algebraic",
    "special k=conv(even,5,1,w,x)": "special",
    "@ fold=x": "fold",
    "@ dt=-.1": "backwards",
    "y'=ran(1)": "random",
    "y'=besselj(0,x)": "besselj",
    "y'=__import__(x)": "not a function",
    "y'=z": "z is no variable",
    "y'=2x": "operator is missing",
    "y'=max(x)": "takes 2",
    "y'=delay(y,x)": "cannot depend on the state",
    "y'=delay(a,1)": "only a variable",
    "y'=sum(0,x)of(1)": "must be constants",
    "y'=shift(x,5)": "beyond",
    "y[1..2]'=[j^2]": "index",
    "par b=1/2": "would read 1/2 as 1",
    "par b=1e999": "largest number",
    "par A=2": "case does not matter",
    "x(0)=a": "starts x at 0",
    "init y=1": "no equation",
    "!b=x": "derived parameter",
    "f=f+1": "circular",
    "f(u)=f(u)": "circular",
    "global 0 x-1 {x=0}": "sign 0",
    "global 0 t {x=f}\nf=2*a": "not yet worked out f",
    "global 1 x>1 {x=0}": "never fires",
    "global 1 x-1 {arret=1}": "arret",
    "global 1 x-1 {x=0}\n@ meth=discrete": "map",
    "y'=exp(w)\nwiener w": "must be a term",
    "y'=y*w\nwiener w": "Ito",
    "aux y=w\nwiener w": "only in the equation",
    "mksol mine": "cannot read",
    "d y/dt=1": "cannot read",
}


@pytest.mark.parametrize("lines", REFUSED)
def test_refused_by_line_and_feature(lines):
    message = refusal(f"x'=-a*x\npar a=1\n{lines}\n")
    assert message.startswith("model.ode, line 3: ") and REFUSED[lines] in message


def test_shared_noise_is_refused():
    assert "line 3: w drives x too" in refusal("wiener w\nx'=w\ny'=w")


def test_all_refusals_come_at_once_and_bring_no_others():
    message = refusal("x'=w(x)*z\ntable w a.tab\nsolv z=1\ny[1..9]'=ran(1)\n")
    assert [line.split(":")[0][-1] for line in message.splitlines()[1:]] == ["2", "3", "4"]


DOUBLING = "f0(u)=u+1\n" + "".join(f"f{i + 1}(u)=f{i}(f{i}(u))\n" for i in range(60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x[1..999999999]'=1", "limit of 20,000 lines"),
        ("x'=" + "(" * 400 + "1" + ")" * 400, "nested"),
        ("x'=" + "1+" * 6000 + "1", "10,000 characters"),
        ("x'=sum(1,999999999)of(x)", "limit of 2,000,000 operations"),
        (f"{DOUBLING}x'=f60(x)", "limit of 2,000,000 operations"),
        ("x'=1\nglobal 1 x-[1..500] {x=0}", "500 events"),
        ("#" * 1_100_000, "1,000,000 characters"),
        (b"#" * 10_000_001, "10 MB"),
        (b"PK\3\4\0\0\xff\xd8", "not plain text"),
        ("# nothing\n", "no model"),
    ],
    ids=range(10),
)
def test_limits(text, cause):
    assert cause in refusal(text)
