"""Wiener variables as [model.noise], which has an independent source for each variable."""

from collections.abc import Collection

from sweep.errors import listing
from sweep.formula.expression import ZERO, Expr, names, node
from sweep.importing.draft import Draft, Untranslatable, mentions
from sweep.importing.linear import linear


def split_noise(draft: Draft, wieners: Collection[str], method: str) -> None:
    noisy = draft.resting_on(wieners)
    quiet = draft.definitions.keys() - noisy
    owners: dict[str, str] = {}
    for name, rate in draft.rates.items():
        if noisy.isdisjoint(mentions([rate])):
            continue
        with draft.at(draft.lines[name]):
            if not (parts := linear(draft.unfolded([rate], quiet)[0], wieners)):
                raise Untranslatable("noise must be a term of the equation, as in sigma*x*w.")
            if shared := [w for w in parts.slopes if owners.setdefault(w, name) != name]:
                raise Untranslatable(
                    f"{listing(shared)} drives {owners[shared[0]]} too, but the noise of each "
                    "variable must be independent. Give each a wiener of its own."
                )
            size = _together([*parts.slopes.values()])
            if name in names(draft.unfolded([size])) and method != "e" and not draft.discrete:
                raise Untranslatable(
                    f"the noise depends on {name}, and only XPPAUT's Euler method reads that as "
                    "Ito does, like us. Add @ meth=euler, if that is meant."
                )
            draft.rates[name], draft.noise[name] = parts.rest, size
    others = {name: [output] for name, output in draft.outputs.items()}
    for name, event in draft.events.items():
        others[name] = [*event.timing.values(), *event.changes.values()]
    for name, formulas in others.items():
        if not noisy.isdisjoint(mentions(formulas)):
            draft.refuse(draft.lines[name], "noise can stand only in the equation of a variable.")


def _together(sizes: list[Expr]) -> Expr:
    """Independent sources add their variances."""
    return sizes[0] if len(sizes) == 1 else node("sqrt", sum((e**2 for e in sizes), ZERO))
