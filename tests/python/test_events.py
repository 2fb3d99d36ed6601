import json
import os
import sys
from pathlib import Path

import networkx
import pytest
from support import LINE, SMALL, command

import icnlab

LOOK_ALIKES = [
    "error: not so",
    "failed: not so",
    "WARNING not so",
    "Results are in the eye of the beholder",
    '{"format":1,"event":"error","message":"not so"}',
]


def chatty(fails):
    lines = LOOK_ALIKES

    class Chatty(icnlab.Strategy):
        @classmethod
        def setup(cls, network):
            for line in lines:
                print(line, flush=True)
                print(line, file=sys.stderr, flush=True)

        def on_data(self, data, node):
            return not (fails and self.network.seed == 2) or 1 / 0

    return Chatty


def test_a_plug_ins_prints_are_passed_on_and_taken_for_nothing_else(capsys):
    with pytest.warns(icnlab.ResultWarning) as caught:
        icnlab.sweep(LINE, strategy=chatty(False), trace=range(2000), seeds=1)
    assert not any("not so" in str(warning.message) for warning in caught)
    assert set(capsys.readouterr().err.splitlines()) >= set(LOOK_ALIKES)


def test_a_failed_sweep_has_its_own_cause_whatever_a_plug_in_prints(capsys):
    with pytest.raises(icnlab.RunError, match=r"(?s)^1 of 2 runs failed.*\nThe first: .*seed 2: .*\n  Zero") as caught:
        icnlab.sweep(SMALL, strategy=chatty(True), seeds=2)
    assert "not so" not in str(caught.value)
    log = capsys.readouterr().err
    assert log.count("ZeroDivisionError") == 1 and "runs failed" not in log and "report.html" not in log


def test_an_unmet_expectation_is_a_warning():
    scenario = {**SMALL, "expect": [{"metric": "hit_ratio", "at_least": 1}, {"metric": "failed", "equals": 0}]}
    with pytest.warns(icnlab.ResultWarning) as caught:
        icnlab.sweep(scenario, seeds=1)
    verdicts = [str(warning.message) for warning in caught if " met " in str(warning.message).lower()]
    assert len(verdicts) == 1 and verdicts[0].startswith("NOT MET in 1 of 1 runs: hit_ratio")


def test_a_usage_error_is_bad_input():
    with pytest.raises(icnlab.InputError, match="^invalid value '0' for '--jobs <N>'"):
        icnlab.sweep(SMALL, jobs=0)


def test_notes_and_logs_are_passed_on_once(capsys):
    lce = type("Lce", (icnlab.Strategy,), {"on_data": lambda *_: True})
    options = {"topology": networkx.cycle_graph(5), "trace": range(10), "strategy": lce, "seeds": 1, "out": "out"}
    icnlab.sweep(**options)
    assert capsys.readouterr().err.count("note: `lce` is Lce, not the built-in strategy\n") == 1
    Path("out/runs", *os.listdir("out/runs")).write_text("{")
    icnlab.sweep(**options)
    assert capsys.readouterr().err.count("is damaged or from another sweep") == 1


def test_the_command_tells_each_failed_run():
    Path("mine.py").write_text(
        "import icnlab\nclass Lce(icnlab.Strategy):\n def on_data(self, *_): return self.network.seed != 2 or 1 / 0"
    )
    Path("s.toml").write_text("topology.name = 'line'\nworkload = { warmup = 0, requests = 10 }")
    flags = ["--plugin=mine.py", "--vary=cache.strategy=lce,lcd", "--seeds=2", "--out=out"]
    status, _, log = command("sweep", "s.toml", *flags, "--events=events", "--events-only")
    events = [json.loads(line) for line in Path("events").read_text().splitlines()]
    assert (status, log) == (1, "")
    failed = [(event["point"], event["seed"]) for event in events if event["event"] == "run-failed"]
    assert failed == [("cache.strategy=lce", 2)]
    assert [event["event"] for event in events[-3:]] == ["saved", "error", "end"] and events[-2]["kind"] == "run"
