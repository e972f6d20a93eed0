"""When jobs are replaced, retried and given up, against a mock batch system and clock."""

import asyncio
import itertools
import subprocess
from types import SimpleNamespace

import pytest

from sweep import RunError
from sweep.engine import jobs, queues


class Site:
    """Stands for the cluster object, the queue and the clock."""

    def __init__(self, monkeypatch, count):
        self.now, self.queue, self.cancelled, self.warnings = 0, {}, [], []
        self.attempts, self.refuses, self.answers = [], False, True
        self.scheduler = SimpleNamespace(address="tls://127.0.0.1:1", workers={})
        self.new_spec = {"cls": self.submit, "options": {}}
        monkeypatch.setattr(jobs, "time", SimpleNamespace(monotonic=lambda: self.now))
        monkeypatch.setattr(queues, "unfinished", lambda *_: self.queue if self.answers else None)
        self.jobs = jobs.Jobs("pbs", self, count, [])
        self.pass_seconds(1)

    def sync(self, function):
        return asyncio.run(function())

    async def submit(self, address, name):
        self.attempts.append(self.now)
        if self.refuses:
            raise RuntimeError("Exit code: 1\nstderr:\nqueue is draining\n")
        number = str(len(self.attempts))

        async def close():
            self.cancelled.append(number)

        self.queue[number] = name
        return SimpleNamespace(
            name=name, job_id=number, receipt="", log_directory=None, close=close
        )

    def connect(self, number, suffix=""):
        self.scheduler.workers[number] = SimpleNamespace(name=self.queue[number] + suffix)
        self.pass_seconds(1)

    def end(self, number):
        del self.queue[number]
        self.scheduler.workers.pop(number, None)

    def pass_seconds(self, seconds):
        for _ in range(seconds):
            self.jobs.maintain(self.warnings.append)
            self.now += 1


def test_a_refused_replacement_is_retried_ever_more_rarely_while_a_worker_lives(monkeypatch):
    site = Site(monkeypatch, 2)
    site.connect("1")
    site.connect("2", suffix="-0")  # As with several processes in a job.
    site.refuses = True
    site.end("2")
    site.pass_seconds(100)
    retries = site.attempts[2:]
    assert [b - a for a, b in itertools.pairwise(retries)] == [5, 10, 20, 40]
    (warning,) = site.warnings
    assert warning.endswith("will try again. queue is draining")
    assert site.cancelled == ["2"]
    site.refuses = False
    site.pass_seconds(80)
    assert len(site.queue) == 2


def test_with_the_last_worker_gone_a_refusal_ends_the_run(monkeypatch):
    site = Site(monkeypatch, 1)
    site.connect("1")
    site.refuses = True
    site.end("1")
    with pytest.raises(RunError, match="queue is draining"):
        site.pass_seconds(20)


def test_jobs_that_never_connect_do_not_end_a_run_that_has_a_worker(monkeypatch):
    site = Site(monkeypatch, 2)
    site.connect("1")
    for number in "2345":
        site.end(number)
        site.pass_seconds(10)
    assert len(site.attempts) == 5
    assert "one job fewer. See the log of job 5" in site.warnings[-1]
    assert not site.cancelled


def test_the_count_of_failures_starts_again_with_each_worker(monkeypatch):
    site = Site(monkeypatch, 1)
    for number in range(1, 13):
        if number % 4 == 0:
            site.connect(str(number))
        site.end(str(number))
        site.pass_seconds(20)
    assert list(site.queue) == ["13"]


def test_a_queue_that_does_not_answer_costs_no_job(monkeypatch):
    site = Site(monkeypatch, 1)
    site.answers = False
    site.pass_seconds(100)
    assert len(site.attempts) == 1


@pytest.mark.parametrize(
    ("status", "text", "ids"),
    [
        (
            0,
            "head:\nJob ID  Username\n------- ---\n17.head  me  normal  R\n18[].head me\n",
            "17 18",
        ),
        (0, "job-ID  prior   name\n-------\n    17 0.50000 dask  me  qw\n", "17"),
        (255, "No unfinished job found\n", ""),
        (1, "cannot connect to server\n", None),
    ],
    ids=["pbs", "sge", "lsf", "no answer"],
)
def test_listings(monkeypatch, status, text, ids):
    done = subprocess.CompletedProcess([], status, text, "")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: done)
    assert queues.unfinished("pbs", "") == (None if ids is None else set(ids.split()))
