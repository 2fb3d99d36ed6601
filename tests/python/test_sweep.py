import importlib
import os
import shutil
from pathlib import Path

import networkx
import pytest
from lcd import MyLcd
from support import EXAMPLES, SMALL, command

import icnlab

SCENARIO = "topology.name = 'geant'\nworkload = { contents = 300, warmup = 500, requests = 500 }\n"


def test_a_class_sweeps_beside_the_built_ins_in_processes_of_its_own():
    class Local(MyLcd):
        @classmethod
        def setup(cls, network):
            Path(f"process-{os.getpid()}").touch()

    vary = {"cache.strategy": ["lcd", Local], "cache.size": range(5, 7)}
    results = icnlab.sweep(SMALL, vary=vary, seeds=3, baseline=Local, jobs=2, out="out")
    by_strategy = results.runs.groupby("cache.strategy").hit_ratio.apply(list)
    assert by_strategy["lcd"] == by_strategy["local"] and len(set(by_strategy["lcd"])) > 3
    assert by_strategy["lcd"][0] == icnlab.run(SMALL, strategy="lcd").summary["hit_ratio"]
    assert set(results.statistics.baseline) == {"local"}
    # One process checks the points, and two make the runs.
    assert len(list(Path().glob("process-*"))) == 3
    assert all("<svg" in figure.svg for figure in results.figures.values()) and results.figures
    assert icnlab.load("out").runs.equals(results.runs)


def test_a_sweep_takes_a_graph_and_a_trace_and_warns():
    with pytest.warns(icnlab.ResultWarning, match="^no-repeats in 2 of 2 runs"):
        results = icnlab.sweep(topology=networkx.cycle_graph(5), trace=range(2000), seeds=2, out="out")
    assert results.runs.requests.tolist() == [2000, 2000]
    assert sorted(os.listdir("out/inputs")) == ["graph.json", "trace.jsonl"]


@pytest.mark.parametrize("scenario", [SMALL, "s.toml"])
def test_metrics_choose_the_plots(scenario):
    Path("s.toml").write_text(f"{SCENARIO}sweep.metrics = ['hit_ratio']")
    results = icnlab.sweep(scenario, vary={"cache.size": [5, 6]}, seeds=1, metrics=["latency_ms.p99"])
    assert {"latency-ms-p99", "hit-ratio", "hops-mean"} & set(results.figures) == {"latency-ms-p99"}


def test_bad_input_is_refused_before_any_run():
    with pytest.raises(icnlab.InputError, match=r"unknown strategy .lcx.*\(at cache.strategy=lcx\)"):
        icnlab.sweep(SMALL, vary={"cache.strategy": ["lce", "lcx"]}, out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(("fault", "message"), [(lambda: 1 / 0, "ZeroDivisionError"), (os.abort, "its process ended")])
def test_a_failed_run_loses_no_other(fault, message):
    class Unlucky(icnlab.Strategy):
        def on_data(self, data, node):
            return self.network.seed != 2 or fault()

    with pytest.raises(icnlab.RunError, match=f"(?s)1 of 3 runs failed.*seed 2: .*{message}"):
        icnlab.sweep(SMALL, strategy=Unlucky, seeds=3, jobs=1, out="out")
    with pytest.warns(icnlab.ResultWarning, match="1 of 3 runs are missing"):
        assert icnlab.load("out").runs.seed.tolist() == [1, 3]


def test_a_sweep_resumes_only_with_the_same_class():
    def define(limit, comparison="<"):
        names = {"icnlab": icnlab, "LIMITS": {"hops": limit}, "__name__": "__main__"}
        code = f"def near(data): return data.hops {comparison} LIMITS['hops']\n"
        code += "class Mine(icnlab.Strategy):\n def on_data(self, data, node): return near(data)"
        exec(code, names)  # noqa: S102
        return names["Mine"]

    icnlab.sweep(SMALL, strategy=define(2), seeds=1, out="out")
    assert len(icnlab.sweep(SMALL, strategy=define(2), seeds=2, out="out").runs) == 2
    for other in [define(3), define(2, ">")]:
        with pytest.raises(icnlab.InputError, match="the contents of class Mine have changed"):
            icnlab.sweep(SMALL, strategy=other, seeds=2, out="out")


def test_a_sweep_notices_a_class_that_is_installed_again(monkeypatch):
    folder = Path("site-packages").absolute()
    folder.mkdir()
    shutil.copy(EXAMPLES / "lcd.py", folder / "installed_lcd.py")
    monkeypatch.syspath_prepend(folder)
    installed = importlib.import_module("installed_lcd").MyLcd
    icnlab.sweep(SMALL, strategy=installed, seeds=1, out="out")
    with (folder / "installed_lcd.py").open("a") as file:
        file.write("CHANGED = True\n")
    with pytest.raises(icnlab.InputError, match="the contents of class MyLcd have changed"):
        icnlab.sweep(SMALL, strategy=installed, seeds=2, out="out")


@pytest.mark.parametrize("edited", ["mine.py", "lcd.py"])
def test_the_command_notices_a_changed_file_or_one_that_it_imports(edited):
    shutil.copy(EXAMPLES / "lcd.py", ".")
    Path("mine.py").write_text("import lcd\nclass Mine(lcd.MyLcd): pass\n")
    Path("s.toml").write_text(SCENARIO)
    sweep = ["sweep", "s.toml", "--plugin=mine.py", "--vary=cache.strategy=lce,Mine", "--out=out"]
    assert command(*sweep, "--seeds=1")[0] == 0
    assert "2 runs are saved, 2 to go" in command(*sweep, "--seeds=2")[2]
    with Path(edited).open("a") as file:
        file.write("CHANGED = True\n")
    status, _, log = command(*sweep, "--seeds=2")
    assert status == 2 and "the contents of mine.py have changed" in log


def test_a_file_that_changes_during_the_sweep_makes_no_run():
    shutil.copy(EXAMPLES / "lcd.py", ".")
    with Path("lcd.py").open("a") as file:
        file.write("MyLcd.setup = classmethod(lambda *_: open(__file__, 'a').write('#'))\n")
    Path("s.toml").write_text(SCENARIO)
    status, _, log = command("sweep", "s.toml", "--plugin=lcd.py", "--set=cache.strategy=my-lcd", "--out=out")
    assert status == 1 and "lcd.py changed during the sweep" in log
    assert not list(Path("out").glob("runs/*"))
