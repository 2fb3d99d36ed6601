from datetime import datetime, timedelta, timezone

import networkx
import numpy
import pandas
import pytest
from support import LINE

import icnlab
from icnlab.gym import CachingEnv

DURATIONS = {
    "timedelta": lambda ms: timedelta(milliseconds=ms),
    "pandas": lambda ms: pandas.Timedelta(ms, "ms"),
    "offset": pandas.offsets.Milli,
    "numpy": lambda ms: numpy.timedelta64(ms, "ms"),
    "numpy ns": lambda ms: numpy.timedelta64(ms * 10**6, "ns"),
    "numpy ps": lambda ms: numpy.timedelta64(ms * 10**9, "ps"),
    "array": lambda ms: numpy.array(ms * 10**6, "m8[ns]"),
}


@pytest.fixture(params=DURATIONS)
def ms(request):
    return DURATIONS[request.param]


@pytest.mark.parametrize("attribute", ["delay", "delay_us"])
def test_a_links_delay_keeps_its_unit(ms, attribute):
    graph = networkx.path_graph(3)
    networkx.set_node_attributes(graph, dict(enumerate(["consumer", "router", "producer"])), "role")
    networkx.set_edge_attributes(graph, {(0, 1): ms(3), (1, 2): ms(250)}, attribute)
    assert icnlab.run(topology=graph, trace=["a"]).summary["latency_ms"]["mean"] == 506


def test_a_scenario_takes_durations(ms):
    scenario = {**LINE, "chaos": [{"at": ms(1500), "action": "cache-wipe", "node": "r0"}]}
    summary = icnlab.run(scenario, strategy="lce", trace=["a"] * 4, set={"cache.ttl": ms(1200)}).summary
    assert (summary["chaos"][0]["at_ms"], summary["hit_ratio"]) == (1500, 0.5)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (numpy.timedelta64(1, "M"), "no fixed length"),
        (numpy.timedelta64("NaT", "s"), "NaT"),
        (pandas.NaT, "NaT"),
        (timedelta(seconds=-1), "negative"),
        (numpy.timedelta64(600 * 52, "W"), "over the limit"),
        (numpy.datetime64(5, "ns"), "not a time with a unit"),
    ],
)
def test_what_is_no_length_of_time_is_refused(value, message):
    with pytest.raises(icnlab.InputError, match=message):
        icnlab.run(LINE, set={"cache.ttl": value})


SECONDS, CONTENTS = [0, 1.5, 2, 61.25], list("abca")
OFFSETS = pandas.to_timedelta(SECONDS, unit="s")
DATES = pandas.Timestamp("2024-03-31 00:59:30") + OFFSETS
ZONED = DATES.tz_localize("UTC").tz_convert("Europe/Paris")
TIMES = {
    "durations": OFFSETS,
    "negative": OFFSETS - pandas.Timedelta(30, "s"),
    "since 1970": DATES - pandas.Timestamp(0),
    "timedelta": pandas.Index(OFFSETS.to_pytimedelta(), object),
    "categories": pandas.CategoricalIndex(OFFSETS),
    "numpy ms": OFFSETS.to_numpy("m8[ms]"),
    "numpy ns": OFFSETS.to_numpy("m8[ns]"),
    "numpy dates": DATES.to_numpy("M8[ns]"),
    "datetime": pandas.Index(DATES.to_pydatetime(), object),
    "summer time": ZONED,
    "periods": DATES.to_period("ms"),
}
FORMS = {
    "column": lambda times: pandas.DataFrame({"time_ms": pandas.Series(times), "content": CONTENTS}),
    "index": lambda times: pandas.DataFrame({"content": CONTENTS}, pandas.Index(times, name="when")),
    "levels": lambda times: pandas.DataFrame(index=pandas.MultiIndex.from_arrays([times, CONTENTS], names=[None, "url"])),
    "series": lambda times: pandas.Series(CONTENTS, times, name="anything"),
    "series of dicts": lambda times: pandas.Series([{"content": content} for content in CONTENTS], times),
    "dicts": lambda times: [{"ts (us)": time, "content": content} for time, content in zip(times, CONTENTS)],
    "records": lambda times: numpy.rec.fromarrays([numpy.asarray(times), CONTENTS], names="time_h,content"),
}


def times_of(trace, **settings):
    return icnlab.run({"topology.name": "line", "run.request_log": True}, trace=trace, set=settings).requests.time_s.tolist()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("times", TIMES)
def test_a_trace_keeps_its_times(form, times):
    assert times_of(FORMS[form](TIMES[times])) == SECONDS


def test_a_scenarios_unit_and_column_leave_durations_as_they_are():
    trace = pandas.DataFrame({"arrival_ms": OFFSETS, "content": CONTENTS}, DATES[::-1])
    assert times_of(trace, workload={"columns.time": "arrival_ms", "time_unit": "us"}) == SECONDS


def test_a_missing_time_is_refused():
    for trace in [pandas.Series(CONTENTS, OFFSETS.insert(1, pandas.NaT)[:4]), FORMS["dicts"]([OFFSETS[0], pandas.NaT])]:
        with pytest.raises(icnlab.InputError, match="^trace.jsonl:2: "):
            times_of(trace)


def test_a_long_frame_loses_no_row():
    trace = pandas.Series(numpy.arange(50_003) % 7, pandas.date_range("2024", periods=50_003, freq="ms"))
    summary = icnlab.run({"topology.name": "line"}, trace=trace).summary
    assert (summary["requests"], summary["duration_s"]) == (50_003, pytest.approx(50, abs=0.2))


@pytest.mark.parametrize("default", [timedelta(seconds=1), pandas.Timedelta(1, "s"), numpy.timedelta64(1, "s")])
def test_a_parameter_comes_as_the_type_of_its_default(default, ms):
    woken = []

    class Alarm(icnlab.Strategy):
        delay = icnlab.parameter(default)
        delays = icnlab.parameter([default])
        since = icnlab.parameter(datetime(2024, 1, 1, tzinfo=timezone.utc))

        def on_start(self, node):
            assert type(self.delay) is type(default) and self.delays == [default * 2, default * 3]
            assert self.since.timestamp() == ZONED[0].timestamp()
            node.wake_at(self.delay)

        def on_timer(self, node):
            woken.append(node.now)

        def on_data(self, data, node):
            return False

    given = {"delay": ms(250), "delays": ["2s", ms(3000)], "since": ZONED[0]}
    icnlab.run(LINE, strategy=Alarm, trace=["a", "b"], set={"strategy.alarm": given})
    assert woken == [0.25] * 3
    with pytest.raises(icnlab.InputError, match="delay: must be a time with a unit"):
        icnlab.run(LINE, strategy=Alarm, set={"strategy.alarm.delay": 250})


def test_a_sweep_varies_durations():
    vary = {"cache.ttl": numpy.array([500, 1500], "m8[ms]").astype("m8[ns]")}
    results = icnlab.sweep(LINE, strategy="lce", trace=["a"] * 4, vary=vary, seeds=1, baseline=timedelta(seconds=1.5))
    assert dict(zip(results.runs["cache.ttl"], results.runs.hit_ratio)) == {"500ms": 0, "1500ms": 0.5}
    assert set(results.statistics.baseline) == {"1500ms"}


def test_a_steps_period_may_be_a_duration(ms):
    env = CachingEnv(LINE, trace=list("abab"), period=ms(1500))
    env.reset(seed=1)
    assert env.step(env.action_space.sample())[4]["time_s"] == 1.5
