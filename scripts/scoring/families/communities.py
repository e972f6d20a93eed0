"""Many species: Lotka-Volterra communities, cyclic competitors and food webs."""

from typing import Any

import numpy as np

from ..model import Family, Logarithms, Model, Truth, times_itself, truth


def _lotka_volterra(n: int, cells: int) -> Model:
    """Three effects in ten are benefits, and a fifth of the species cannot live alone."""
    species = range(n)
    units = ["unit2" if i % 2 else "unit" for i in species]
    growth = {f"x{i}": f"r{i}" + "".join(f" - a{i}{j}*x{j}" for j in species) for i in species}
    parameters = {"s": "uniform(0.2, 1.4)"} | {f"r{i}": "pace*uniform(-0.25, 1)" for i in species}
    parameters |= {
        f"a{i}{j}": f"pace/{units[j]}*" + ("uniform(0.2, 1)" if i == j else "s*uniform(-0.6, 1.4)")
        for i in species
        for j in species
    }
    initial = {f"x{i}": f"{units[i]}*uniform(0.05, 1)" for i in species}
    equations = times_itself(growth)
    return Model(f"lotka_volterra_{n}", cells, equations, parameters, initial, Logarithms(growth))


def _may_leonard(p: Any) -> Truth:
    """Coexistence attracts all if the product of the 1 - a exceeds that of the b - 1, and
    otherwise the heteroclinic cycle does (Chi, Hsu and Wu 1998)."""
    stable = (1 - p.a1) * (1 - p.a2) * (1 - p.a3) > (p.b1 - 1) * (p.b2 - 1) * (p.b3 - 1)
    one = np.ones_like(p.K)
    matrix = np.array([[one, p.a1, p.b1], [p.b2, one, p.a2], [p.a3, p.b3, one]])
    state = p.K * np.linalg.solve(matrix.transpose(2, 0, 1), np.ones(3)).T
    return truth(
        np.where(stable, "equilibrium", "heteroclinic"), [*np.where(stable, state, np.nan)]
    )


_CYCLIC = {
    "K": "unit",
    **{f"a{i}": "uniform(0.1, 0.95)" for i in (1, 2, 3)},
    **{f"b{i}": "uniform(1.05, 2)" for i in (1, 2, 3)},
}
_CROWDING = {"x": "x + a1*y + b1*z", "y": "b2*x + y + a2*z", "z": "a3*x + b3*y + z"}
MAY_LEONARD = Model(
    "may_leonard",
    4000,
    times_itself({x: f"r*(1 - ({crowd})/K)" for x, crowd in _CROWDING.items()}),
    _CYCLIC | {"r": "pace*log_uniform(0.2, 2)"},
    dict.fromkeys("xyz", "K*uniform(0.05, 1)"),
    _may_leonard,
)

_WITH_OUTSIDER = {x: f"r{x}*(1 - ({crowd} + c{x}*w)/K)" for x, crowd in _CROWDING.items()} | {
    "w": "rw*(1 - (dx*x + dy*y + dz*z + w)/K)"
}
OUTSIDER = Model(
    "cycle_and_outsider",
    1000,
    times_itself(_WITH_OUTSIDER),
    _CYCLIC
    | {f"r{x}": "pace*uniform(0.5, 1.5)" for x in "xyzw"}
    | {f"{c}{x}": "uniform(0.3, 1.8)" for c in "cd" for x in "xyz"},
    dict.fromkeys("xyzw", "K*uniform(0.05, 1)"),
    Logarithms(_WITH_OUTSIDER),
)


def _diets(n: int, basal: int, seed: int) -> dict[int, list[int]]:
    """The cascade model (Cohen and Newman 1985): each consumer eats some species below it."""
    random = np.random.default_rng(seed)
    return {
        i: sorted(random.choice(i, min(i, random.integers(1, 4)), replace=False).tolist())
        for i in range(basal, n)
    }


def _food_web(n: int, basal: int, hill: float, cells: int) -> Model:
    """The bioenergetic model (Yodzis and Innes 1992; Brose, Williams and Martinez 2006), in which
    metabolism falls with body mass, and mass rises by `ratio` with each trophic level."""
    diets, level = _diets(n, basal, seed=n), dict.fromkeys(range(basal), 0.0)
    parameters = {
        "r": "pace",
        "K": "unit*log_uniform(0.5, 10)",
        "half": "unit*uniform(0.3, 0.8)",
        "ratio": "log_uniform(10, 100)",
        "y": "uniform(4, 8)",
        "c": "uniform(0, 0.6)/unit",
    }
    terms = {
        f"F{i}": f"(B{i}/half)**{hill}" for i in range(n) if any(i in d for d in diets.values())
    }
    per_head = {f"f{name[1:]}": f"(B{name[1:]}/half)**{hill - 1:.1f}/half" for name in terms}
    log_terms = per_head | {name: f"f{name[1:]}*B{name[1:]}" for name in terms}
    for i, diet in diets.items():
        level[i] = 1 + sum(level[j] for j in diet) / len(diet)
        parameters[f"x{i}"] = f"r*0.314*ratio**{-level[i] / 4:.4f}*uniform(0.8, 1.25)"
        food = " + ".join(f"F{j}" for j in diet)
        terms[f"g{i}"] = log_terms[f"g{i}"] = f"x{i}*y/({len(diet)}*(1 + c*B{i}) + {food})"
    equations, growth = {}, {}
    for i in range(n):
        food = " + ".join(f"F{j}" for j in diets.get(i, ()))
        own = f"g{i}*({food}) - x{i}" if food else f"r*(1 - B{i}/K)"
        eaters = " + ".join(f"g{k}*B{k}" for k, diet in diets.items() if i in diet)
        loss = f"({eaters})/{0.85 if food else 0.45}"
        equations[f"B{i}"] = f"B{i}*({own})" + (f" - F{i}*{loss}" if eaters else "")
        growth[f"B{i}"] = own + (f" - f{i}*{loss}" if eaters else "")
    initial = dict.fromkeys(equations, "unit*uniform(0.05, 1)")
    reference = Logarithms(growth, log_terms)
    return Model(f"food_web_{n}", cells, equations, parameters, initial, reference, terms)


_SIZES = {3: 6000, 4: 3000, 6: 2500, 10: 1500}
FAMILIES = (
    Family("lotka_volterra", tuple(_lotka_volterra(n, cells) for n, cells in _SIZES.items())),
    Family("cyclic_competitors", (MAY_LEONARD, OUTSIDER)),
    Family("food_webs", (_food_web(6, 2, 1.2, 300), _food_web(12, 3, 2, 500))),
)
