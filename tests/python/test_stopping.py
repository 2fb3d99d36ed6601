import os
import signal
import sys
import time
from pathlib import Path

import pytest
from support import start

import icnlab

SCRIPT = """
import os, signal, sys, threading, time, icnlab
from pathlib import Path
# A shell starts a background job with this signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit())

def spin(*_):
    Path(f"stuck-{{os.getpid()}}").touch()
    while True:
        pass

def swallow(*_):
    try:
        spin()
    except BaseException:
        return False

def resist(*_):
    Path(f"stuck-{{os.getpid()}}").touch()
    while True:
        try:
            while True:
                time.sleep(0.001)
        except BaseException:
            pass

def sleep(*_):
    Path(f"stuck-{{os.getpid()}}").touch()
    time.sleep(1000)

def mine(**methods):
    return type("Mine", (icnlab.Strategy,), {{"on_data": lambda *_: True, **methods}})

def step(**options):
    from icnlab.gym import CachingEnv
    env = CachingEnv(scenario, **options)
    env.reset(seed=1)
    threading.Timer(0.2, Path(f"stuck-{{os.getpid()}}").touch).start()
    try:
        env.step(env.action_space.sample())
    except KeyboardInterrupt:
        try:
            env.step(env.action_space.sample())
        except icnlab.RunError as error:
            assert "call reset" in str(error)
        raise

def plugins_at_work():
    return any(frame.f_code is spin.__code__ for frame in sys._current_frames().values())

boss = type("Boss", (icnlab.Manager,), {{"on_report": spin}})
policy = type("Slow", (icnlab.Policy,), {{"evict": spin, "miss": spin}})
scenario = {{"topology.name": "line", "cache.size": 1, "workload": {{"contents": 100, "requests": 10**9}}}}
try:
    {call}
except (KeyboardInterrupt, SystemExit) as stop:
    # The other threads' frames would still be there if they had not been stopped.
    assert not plugins_at_work()
    # A profiler would hang on an interrupt that was still flagged.
    sys.setprofile(lambda *_: None)
    again = icnlab.run(scenario, set={{"workload.requests": 9, "workload.warmup": 0}}, strategy=mine())
    print(type(stop).__name__, again.summary["satisfied"])
"""


def stop(call, is_ready, number=signal.SIGINT):
    """Returns the output and the log of a script that gets a signal in the middle of `call`."""
    with start(sys.executable, "-c", SCRIPT.format(call=call)) as process:
        try:
            while not is_ready(process):
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.02)
            process.send_signal(number)
            output, log = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 0, log
    return output, log


def is_stuck(_):
    return any(Path().glob("stuck-*"))


def is_alive(pid):
    """A process that has ended may wait a while to be reaped."""
    return start("ps", "-o", "state=", "-p", pid).communicate()[0].strip()[:1] not in ("", "Z")


@pytest.mark.parametrize("call", ["run(scenario)", "run(scenario, strategy=mine())", "run(scenario, clock='wall')", "sweep(scenario)"])
def test_a_long_run_shows_progress_and_stops_at_ctrl_c(call):
    def shows_progress(process):
        shown = ""
        while not shown.endswith((" requests", " runs")):
            shown += process.stderr.read(1) or pytest.fail(shown)
        return True

    output, log = stop(f"icnlab.{call}", shows_progress)
    assert output == "KeyboardInterrupt 9\n" and "note: interrupted; nothing " in log


STUCK = [
    "icnlab.run(scenario, strategy=mine(on_data=spin))",
    "icnlab.run(scenario, strategy=mine(on_data=swallow))",
    "icnlab.run(scenario, strategy=mine(on_data=spin), clock='wall')",
    "icnlab.run(scenario, strategy=mine(__init__=spin), clock='wall')",
    "icnlab.run(scenario, strategy=mine(on_data=sleep), clock='wall')",
    "icnlab.run(scenario, strategy=mine(on_data=resist), clock='wall')",
    "icnlab.run(scenario, strategy=mine(manager=boss, on_start=lambda _, node: node.report(b'')), clock='wall')",
    "icnlab.run(scenario, policy=policy, clock='wall')",
    "icnlab.run(scenario, strategy=mine(setup=classmethod(spin)))",
    "icnlab.run(scenario, strategy=mine(setup=classmethod(sleep)))",
    "icnlab.run(scenario, strategy=mine(setup=classmethod(resist)))",
    "icnlab.run(scenario, strategy=mine(on_data=spin), set={'workload.warmup': 'auto'})",
    "icnlab.run(scenario, strategy=mine(on_data=spin), clock='wall', processes=2)",
    "icnlab.sweep(scenario, strategy=mine(on_data=spin))",
    "icnlab.sweep(scenario, strategy=mine(setup=classmethod(spin)))",
    "step(set={'cache.policy': policy})",
    "step(period='100d', set={'workload.requests': 1, 'workload.warmup': 0, 'run.linger': '100d', 'edp.hellos': True})",
]


@pytest.mark.parametrize("call", STUCK)
def test_ctrl_c_stops_a_plug_in_that_never_returns(call):
    output, log = stop(call, is_stuck)
    assert output == "KeyboardInterrupt 9\n" and "note: interrupted; nothing " in log
    deadline = time.monotonic() + 30
    while any(is_alive(file.name.removeprefix("stuck-")) for file in Path().glob("stuck-*")):
        assert time.monotonic() < deadline


def test_what_a_signals_handler_raises_is_not_taken_for_the_plug_ins_fault():
    output, _ = stop("icnlab.run(scenario, strategy=mine(on_data=spin), out='out')", is_stuck, signal.SIGTERM)
    assert (output, os.listdir("out")) == ("SystemExit 9\n", [])


def test_a_stopped_sweep_says_how_many_runs_it_has_kept():
    strategy = "mine(on_data=lambda self, *_: self.network.seed < 3 or spin())"
    call = f"icnlab.sweep(scenario, strategy={strategy}, trace=['a'], set={{'workload.requests': 1}}, jobs=1, out='out')"
    _, log = stop(call, is_stuck)
    assert "note: interrupted; out has 2 finished run(s)" in log
    assert icnlab.load("out").runs.seed.tolist() == [1, 2]


def test_a_manager_does_not_outlive_its_run():
    rounds = []

    def on_report(*_):
        try:
            while True:
                time.sleep(0.001)
        finally:
            rounds.append("stopped")

    manager = type("Boss", (icnlab.Manager,), {"on_report": on_report})
    methods = {"manager": manager, "on_data": lambda *_: True, "on_start": lambda _, node: node.report(b"")}
    icnlab.run({"topology.name": "line"}, strategy=type("Mine", (icnlab.Strategy,), methods), trace=["a"], clock="wall")
    assert rounds == ["stopped"]
