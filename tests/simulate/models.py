"""Models that several test files use."""

from tests.simulate.helpers import Case

# The predator needs K > m / (1 - m), and the Hopf point is at K = (1 + m) / (1 - m).
ROSENZWEIG = Case(
    {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - m*y"},
    {"x": 1, "y": 0.5},
    {"K": 4, "m": 0.4},
)
# A cycle of radius sqrt(mu) and period 2 pi / w for mu > 0.
HOPF = Case(
    {"x": "x*(mu - x^2 - y^2) - w*y", "y": "y*(mu - x^2 - y^2) + w*x"},
    {"x": 0.1, "y": 0},
    {"mu": 1, "w": 1},
    signed=True,
)
LORENZ = Case(
    {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
    {"x": 1, "y": 1, "z": 1},
    {"rho": 28},
    signed=True,
)
LOGISTIC = Case({"x": "x*(1 - x)"}, {"x": 0.1})
HUTCHINSON = Case({"N": "3.5*N*(1 - delay(N, tau)/19)"}, {"N": 19.001}, {"tau": 0.74})
