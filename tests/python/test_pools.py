import gc
import os
import pickle
import sys
import warnings
from pathlib import Path

import pytest
from support import LINE, start

import icnlab


def test_results_outlive_their_run_in_a_pickle():
    results = icnlab.run(LINE, strategy="lce", trace=["a", "b", "a"], set={"run.request_log": True})
    summary, pickled = results.summary, pickle.dumps(results)
    del results
    gc.collect()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        copy = pickle.loads(pickle.dumps(pickle.loads(pickled)))
    assert (copy.summary, copy.requests.hit.tolist()) == (summary, [False, False, True])
    copy.save("out")
    assert icnlab.run("out/scenario.toml").summary == summary
    assert pickle.loads(pickle.dumps(icnlab.load("out"))).figures == copy.figures


SCRIPT = """
import multiprocessing, sys, icnlab

STORES = True

class Mine(icnlab.Strategy):
    def on_data(self, data, node):
        return STORES

def both(length):
    scenario, trace = {line}, ["a"] * length
    return icnlab.run(scenario, strategy=Mine, trace=trace), icnlab.sweep(scenario, strategy=Mine, trace=trace, seeds=1)

if __name__ == "__main__":
    with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
        for run, sweep in pool.map(both, [2, 4]):
            print(run.nodes.cache_hits.sum(), sweep.runs.hit_ratio[0])
"""


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_pool_runs_and_sweeps_the_scripts_own_class(method):
    Path("study.py").write_text(SCRIPT.format(line=LINE))
    output, log = start(sys.executable, "study.py", method).communicate(timeout=300)
    assert output == "1 0.5\n3 0.75\n", log


def meanwhile(action):
    return type("Meanwhile", (icnlab.Strategy,), {"setup": classmethod(lambda *_: action()), "on_data": lambda *_: True})


def test_a_folder_is_claimed_before_the_run():
    other = icnlab.run(LINE, trace=["a"])

    def intrude():
        for attempt in [lambda: icnlab.run(LINE, trace=["a"], out="out"), lambda: other.save("out")]:
            with pytest.raises(icnlab.InputError, match="another run is writing to out"):
                attempt()

    icnlab.run(LINE, strategy=meanwhile(intrude), trace=["a", "b"], out="out")
    assert icnlab.load("out").summary["requests"] == 2


def test_results_that_cannot_go_in_their_folder_go_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(icnlab.RunError, match="cannot write out/nodes.csv") as caught:
        icnlab.run(LINE, strategy=meanwhile(lambda: Path("out/nodes.csv").write_text("mine")), trace=["a", "b"], out="out")
    assert (os.listdir("out"), Path("out/nodes.csv").read_text()) == (["nodes.csv"], "mine")
    assert icnlab.load(str(caught.value).partition("the results are in ")[2]).summary["requests"] == 2
