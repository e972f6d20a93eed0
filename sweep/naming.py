"""A regime in a model's own words, as the summary, the figures and `inspect` all give it."""

from itertools import pairwise

import numpy as np

from sweep.categories import MOST_NAMED, regime_name, split_regime
from sweep.grid.spec import Grid

_BRIEF = 20


def regime_words(code: int, grid: Grid) -> str:
    """Species go by their labels if those are brief and tell them apart.

    Where no variable is a population, none is said to survive.
    """
    if all(grid.model.signed):
        return split_regime(code)[1].name.lower()
    names = grid.model.judged
    labels = [grid.model.labels.get(name, name) for name in names]
    usable = len(set(labels)) == len(labels) and max(map(len, labels)) <= _BRIEF
    return regime_name(code, labels if usable else names)


def class_words(code: int, grid: Grid) -> str:
    """The same for many cells, where the numbers extinct of a large web are taken in ranges."""
    lost, words, count = split_regime(code)[0], regime_words(code, grid), len(grid.model.judged)
    if lost and count > max(lost, MOST_NAMED):
        losses = next(losses for losses in loss_classes(count) if lost in losses)
        return words.replace(str(lost), f"{losses[0]} to {losses[-1]}", len(losses) > 1)
    return words


def loss_classes(species: int) -> list[range]:
    """At most eight ranges of the number extinct, the first ones narrow."""
    edges = np.unique(np.ceil(1 + (species - 1) * np.linspace(0, 1, 9) ** 1.6).astype(int))
    return [range(low, high) for low, high in pairwise(edges)]
