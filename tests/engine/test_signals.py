"""Requests to stop, within this process."""

import signal

import pytest

from sweep.engine import signals


def test_a_signal_that_comes_twice_interrupts_once():
    before = signal.getsignal(signal.SIGTERM)
    with signals.as_interrupts():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_deferred_signal_waits_for_the_block():
    steps = []
    with signals.as_interrupts(), pytest.raises(KeyboardInterrupt), signals.deferred():
        signal.raise_signal(signal.SIGTERM)
        steps.append("jobs cancelled")
    assert steps


def test_an_ignored_signal_stays_ignored():
    """As SIGHUP is under nohup."""
    before = signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        with signals.as_interrupts():
            assert signal.getsignal(signal.SIGTERM) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGTERM, before)
