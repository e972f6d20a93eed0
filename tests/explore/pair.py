"""The Rosenzweig-MacArthur pair, with thresholds in closed form and labels that are markup."""

LABELS = {
    "K": "$$K$$ {{7*7}} @x <i>food</i>",
    "m": "<img src=x onerror=alert(1)>",
    "prey": "<i>hare</i> $$h$$",
    "predator": "</script><i>lynx",
}
GRID = {
    "model": {
        "name": "<i>pair</i>",
        "equations": {
            "prey": "prey*(1 - prey/K) - prey*predator/(1 + prey)",
            "predator": "e*prey*predator/(1 + prey) - m*predator",
        },
        "labels": LABELS,
    },
    "parameters": {
        "e": [0.8, 0.6, 1.0],
        "K": {"start": 0.1, "stop": 10, "num": 11, "spacing": "log"},
        "m": {"start": 0.15, "stop": 0.35, "num": 9},
    },
    "initial": {"prey": 1, "predator": 0.5},
    "thresholds": {"along": "K"},
}


def resting_prey(e, m):
    """The predator persists where K exceeds this, and cycles where K exceeds twice this plus 1."""
    return m / (e - m)


def fate(e, K, m):
    """Of the predator."""
    x = resting_prey(e, m)
    return "lost" if x > K else "equilibrium" if 2 * x + 1 > K else "cycle"
