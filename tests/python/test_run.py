import json
import shutil
import warnings
from collections import namedtuple
from pathlib import Path

import networkx
import numpy
import pandas
import pytest
from lcd import MyLcd
from support import LINE, ROOT, SMALL, SMALL_FLAGS, command, hits

import icnlab


def test_a_run_gives_what_the_command_writes():
    assert command("run", "--clock=virtual", "--out=out", *SMALL_FLAGS)[0] == 0
    results, loaded = icnlab.run("out/scenario.toml"), icnlab.load("out")
    assert results.summary == loaded.summary == json.loads(Path("out/summary.json").read_text())
    for table in ["nodes", "links", "timeseries"]:
        pandas.testing.assert_frame_equal(getattr(results, table), getattr(loaded, table))
    assert dict(zip(results.nodes.node, results.nodes.cache_hits)) == hits(results)
    assert results.timeseries.requests.sum() == 6000
    assert results.figures["hit-ratio"]._repr_svg_() == Path("out/hit-ratio.svg").read_text()
    assert "<svg" not in results._repr_html_() and "&lt;svg" in results._repr_html_()


def test_a_dict_takes_dotted_keys_and_numpys_numbers():
    dotted = {"topology.name": "geant", "workload.contents": numpy.int64(300), "cache.ttl": None}
    dotted |= {"workload": {"warmup": 3e3, "requests": 3000}, "cache.size": 5}
    assert icnlab.run(dotted).summary == icnlab.run(SMALL).summary


@pytest.mark.parametrize("setting", ["cache.strategy=lcx", "cache.sise=1", "workload.rate=-1", "topology.file=no.gml"])
def test_bad_input_has_the_commands_message(setting):
    status, _, log = command("run", "--clock=virtual", f"--set={setting}")
    key, value = setting.split("=")
    with pytest.raises(icnlab.InputError) as caught:
        icnlab.run({"topology.name": "geant"}, set={key: int(value) if value[-1].isdigit() else value})
    assert status == 2 and log.endswith(f"error: {caught.value}\n")


def test_warnings_are_pythons_and_point_at_the_caller():
    with pytest.warns(icnlab.ResultWarning, match="^no-repeats: ") as caught:
        icnlab.run(LINE, trace=range(2000), out="out")
    assert {warning.filename for warning in caught} == {__file__}
    with pytest.warns(icnlab.ResultWarning, match="^no-repeats: "):
        icnlab.load("out")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        icnlab.run({"topology.name": "geant"})


def graph_of(names):
    graph = networkx.path_graph(names)
    networkx.set_node_attributes(graph, dict(zip(names, ["consumer", "router", "router", "producer"])), "role")
    networkx.set_edge_attributes(graph, numpy.float32(3), "delay")
    return graph


@pytest.mark.parametrize("names", [["NA", "007", "=1+1", "né, \"x\""], [1, 2, 3, 4], [(0, 0), (0, 1), (1, 1), (1, 2)]])
def test_a_graph_keeps_its_names_roles_and_delays(names):
    results = icnlab.run({"topology": graph_of(names)}, trace=["a"])
    assert results.summary["latency_ms"]["mean"] == 18
    assert set(results.nodes.node) == set(results.links["from"]) == set(map(str, names))


def test_a_topology_from_icarus_keeps_its_stacks():
    graph = networkx.path_graph(3)
    graph.graph["delay_unit"] = "us"
    networkx.set_edge_attributes(graph, 500, "delay")
    networkx.set_node_attributes(graph, dict(enumerate([("receiver", {}), ("router", {}), ("source", {})])), "stack")
    assert icnlab.run(topology=graph, trace=["a"]).summary["latency_ms"]["mean"] == 2


Request = namedtuple("Request", "time content")
CONTENTS, TIMES = list("abacbca"), [0, 1, 2, 3, 4, 5, 60]
FRAME = pandas.DataFrame({"time": TIMES, "content": CONTENTS})
DATES = pandas.to_datetime(TIMES, unit="s")
TRACES = {
    "frame": FRAME,
    "shuffled": FRAME.sample(frac=1, random_state=1),
    "dates": FRAME.assign(time=DATES),
    "zoned dates": FRAME.assign(time=DATES.tz_localize("Europe/Paris")),
    "durations": FRAME.assign(time=pandas.to_timedelta(TIMES, unit="s")),
    "index": FRAME.set_index("time"),
    "date index": pandas.DataFrame({"content": CONTENTS}, DATES),
    "dicts": FRAME.to_dict("records"),
    "named tuples": map(Request, TIMES, CONTENTS),
}


@pytest.mark.parametrize("form", TRACES)
def test_every_form_of_trace_gives_the_same_run(form):
    results = icnlab.run({"topology": LINE["topology"], "cache.size": 2}, strategy="edge", trace=TRACES[form])
    # In a cache for two, the second `a` and the second `c` hit.
    assert (results.summary["requests"], results.summary["hit_ratio"]) == (7, 2 / 7)
    assert results.timeseries.time_s.max() == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize("trace", [numpy.array([1, 2, 1, 1]), pandas.Series(["a b", "c,d", "a b", "a b"]), iter("xyxx")])
def test_a_trace_may_be_contents_alone(trace):
    assert icnlab.run(LINE, strategy="lce", trace=trace).summary["hit_ratio"] == 0.5


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        ([], "no requests"),
        ([(0, "a")], "have no names"),
        ([{"content": "a"}, {"item": "b"}], r"^trace.jsonl:2: "),
        (["a", None, "b"], r"^trace.jsonl:2: "),
        (pandas.DataFrame({"time": [0, 1], "content": ["a", None]}), r"^trace.jsonl:2: "),
        (pandas.Series(["a", None]), r"^trace.jsonl:2: "),
        (FRAME[:0], "no requests"),
        (7, "not <class"),
    ],
)
def test_a_bad_trace_is_refused(trace, message):
    with pytest.raises(icnlab.InputError, match=message):
        icnlab.run(LINE, trace=trace)


def test_saved_results_run_again_with_their_graph_and_trace():
    summary = icnlab.run(topology=graph_of("abcd"), trace=FRAME, out="first").summary
    with pytest.raises(icnlab.InputError, match="exists"):
        icnlab.run(SMALL, out="first")
    icnlab.load("first").save("second")
    shutil.rmtree("first")
    assert command("run", "second/scenario.toml", "--clock=virtual", "--out=third")[0] == 0
    assert icnlab.load("third").summary == summary


def test_what_the_first_release_stored_opens():
    stored = ROOT / "tests/stored"
    runs = [file.parent for file in stored.rglob("summary.json")]
    sweeps = [file.parent for file in stored.rglob("sweep.json")]
    assert runs and sweeps
    for folder in runs:
        results = icnlab.load(folder)
        assert dict(zip(results.nodes.node, results.nodes.cache_hits)) == hits(results)
    for folder in sweeps:
        assert len(icnlab.load(folder).runs) == len(list(folder.glob("runs/*.json")))


@pytest.mark.parametrize("table", ["nodes", "timeseries"])
def test_a_table_that_a_spreadsheet_has_changed_is_refused(table):
    icnlab.run(SMALL, out="out")
    file = Path(f"out/{table}.csv")
    file.write_text(file.read_text().replace(",", ";"))
    with pytest.raises(icnlab.InputError, match="its columns are not those"):
        getattr(icnlab.load("out"), table)


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "holds no results"), ("{", "damaged"), ("[]", "damaged"), ('{"format": 1}', "damaged"), ('{"format": 2}', "newer")],
)
def test_a_folder_that_is_not_results_is_refused(text, message):
    if text:
        Path("summary.json").write_text(text)
    with pytest.raises(icnlab.InputError, match=message):
        icnlab.load(".")


@pytest.mark.parametrize("processes", [1, 2])
def test_a_class_runs_on_the_wall_clock(processes):
    class Local(MyLcd):
        pass

    # A second apart, each request ends before the next starts, however late the machine is.
    results = icnlab.run(LINE, strategy=Local, trace=["a"] * 4, clock="wall", processes=processes)
    assert (results.summary["clock"], results.summary["processes"]) == ("wall", processes)
    assert hits(results) == hits(icnlab.run(LINE, strategy="lcd", trace=["a"] * 4))
    assert results.summary["hit_ratio"] == 0.75


def test_a_run_can_be_looked_into_and_its_figures_converted():
    results = icnlab.run(LINE, strategy="lce", trace=["007", "=x", "007"], set={"run.request_log": True})
    assert results.requests.content.tolist() == ["007", "=x", "007"]
    assert results.requests.hit.tolist() == [False, False, True]
    with pytest.raises(icnlab.InputError, match="set run.cache_dump"):
        results.caches.head()
    results.figures["latency"].save("latency.pdf")
    assert Path("latency.pdf").read_bytes().startswith(b"%PDF")
