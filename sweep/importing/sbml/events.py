"""SBML's events as ours."""

from typing import Any

from sweep.formula.expression import TIME, ZERO, Expr, names, node, substitute, symbol
from sweep.importing.draft import Draft, Jump, Untranslatable
from sweep.importing.sbml.quantities import Amount
from sweep.importing.sbml.symbols import Symbols
from sweep.importing.timing import timing_of


def read_events(model: Any, symbols: Symbols, amounts: dict[str, Amount]) -> None:
    """In order of priority, which is the order in which ours follow each other at one time."""
    draft, ranked = symbols.draft, []
    draft.check_events([event.getLine() for event in model.getListOfEvents()])
    for event in model.getListOfEvents():
        with draft.at(event.getLine()):
            ranked.append((_priority(event, symbols), event))
    early: dict[str, Jump] = {}  # Those that take their values before any event at their time.
    for count, (_, event) in enumerate(sorted(ranked, key=lambda pair: -pair[0]), 1):
        with draft.at(event.getLine()):
            changes = _changes(event, symbols, amounts)
            if not changes or not event.isSetTrigger() or not event.getTrigger().isSetMath():
                draft.note("an event without a trigger or an effect is left out.", event.getLine())
                continue
            for suffix, jump in _jumps(event, changes, symbols).items():
                name = symbols.names.new((event.getId() or f"event{count}") + suffix)
                draft.lines[name], draft.comments[name] = event.getLine(), [event.getName()]
                _add(draft, name, jump, early if event.getUseValuesFromTriggerTime() else {})
    if len(draft.events) > 1:
        draft.note(
            "Events that meet at one time follow in the order written here, each from the state "
            "that the last has left."
        )


def _add(draft: Draft, name: str, jump: Jump, early: dict[str, Jump]) -> None:
    """Events that always come together, and all read the state before, are one event."""
    for other in early.values():
        if other.timing == jump.timing:
            other.changes |= jump.changes
            return
    draft.events[name] = early[name] = jump


def _priority(event: Any, symbols: Symbols) -> float:
    if not event.isSetPriority() or not event.getPriority().isSetMath():
        return 0.0
    if (value := symbols.draft.value(symbols.read(event.getPriority().getMath()))) is None:
        raise Untranslatable("a priority that changes cannot be translated. Give it a number.")
    return value


def _changes(event: Any, symbols: Symbols, amounts: dict[str, Amount]) -> dict[str, Expr]:
    given = (a for a in event.getListOfEventAssignments() if a.isSetMath())
    values = {symbols.quantity(a.getVariable()): symbols.read(a.getMath()) for a in given}
    changes = {}
    for name, value in values.items():
        if amount := amounts.get(name):
            if amount.compartment in symbols.draft.resting_on(values):
                raise Untranslatable(f"the event sets both {name} and the size of its compartment.")
            name, value = amount.name, value * symbol(amount.compartment)
        if name not in symbols.draft.rates:
            raise Untranslatable(f"both an event and an assignment rule set {name}.")
        changes[name] = value
    return changes


def _jumps(event: Any, changes: dict[str, Expr], symbols: Symbols) -> dict[str, Jump]:
    """By the ending of their names. One of ours never fires at the start, so that takes another."""
    draft, trigger = symbols.draft, event.getTrigger()
    condition = symbols.read(trigger.getMath())
    jumps = {"": Jump(timing_of(draft, condition), changes)}
    if event.getLevel() > 2 and not trigger.getInitialValue():
        [opened] = draft.unfolded([condition], draft.constants())
        settings = {x: start for x, start in draft.starts.items() if x in draft.settings}
        holds = draft.value(substitute([opened], {TIME: ZERO} | settings)[0])
        if holds is None:
            changes = {x: node("where", condition, e, symbol(x)) for x, e in changes.items()}
        if holds != 0:
            jumps = {"_at_start": Jump({"at": ZERO}, dict(changes))} | jumps
    delayed = event.isSetDelay() and event.getDelay().isSetMath()
    if delayed and (lag := symbols.read(event.getDelay().getMath())) is not ZERO:
        for jump in jumps.values():
            _postpone(event, jump, lag, draft)
    return jumps


def _postpone(event: Any, jump: Jump, lag: Expr, draft: Draft) -> None:
    constants = draft.constants()
    reads_state = not constants.issuperset(
        names(draft.unfolded([*jump.changes.values()], constants))
    )
    if "when" in jump.timing or draft.value(lag) is None:
        raise Untranslatable("only an event at fixed times can have a delay, and only a fixed one.")
    if reads_state and event.getUseValuesFromTriggerTime():
        raise Untranslatable("a delayed event cannot take its values from the time of its trigger.")
    if event.getLevel() > 2 and not event.getTrigger().getPersistent():
        raise Untranslatable("a delayed event that is not persistent cannot be translated.")
    key = "at" if "at" in jump.timing else "first"
    jump.timing[key] = (jump.timing.get(key) or jump.timing["every"]) + lag
