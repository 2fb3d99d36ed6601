import re
import shlex
import shutil
import signal
from pathlib import Path

import pandas
import pytest
from support import EXAMPLES, ICNLAB, ROOT, SMALL_FLAGS, command, start

import icnlab

LCD = [f"--plugin={EXAMPLES / 'lcd.py'}", "--set=cache.strategy=my-lcd"]


def test_list_shows_a_files_plug_ins():
    status, output, _ = command("list", f"--plugin={EXAMPLES / 'sweep.py'}", f"--plugin={EXAMPLES / 'lru.py'}")
    assert status == 0
    assert re.search(r"second-request +Store a content when it comes by again\n +memory = 1000: How many", output)
    assert output.index("Policies") < output.index("my-lru") < output.index("Forwarding")


@pytest.mark.parametrize("flag", ["--clock=virtual", "--threads=2", "--processes=2"])
def test_a_file_runs_on_both_clocks_and_in_workers(flag):
    status, _, log = command("run", flag, *LCD, *SMALL_FLAGS, "--set=interest.timeout=1min", "--out=out")
    assert status == 0, log
    summary = icnlab.load("out").summary
    assert (summary["strategy"], summary["satisfied"]) == ("my-lcd", 3000)
    assert summary["hit_ratio"] > 0.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "mine.py: cannot read it"),
        ("def", "SyntaxError"),
        ("\0", "failed to load"),
        ("import absent", 'mine.py", line 1'),
        ("raise SystemExit", "failed to load"),
        ("from icnlab import Strategy", "has no subclass"),
        ("import icnlab\nclass Mine(icnlab.Policy): pass", "Mine needs a method evict"),
    ],
)
def test_a_bad_file_is_refused(text, message):
    if text:
        Path("mine.py").write_text(text)
    status, _, log = command("list", "--plugin=mine.py")
    assert status == 2 and message in log


def test_a_scenario_cannot_name_code():
    Path("mine.py").write_text("open('ran', 'w')")
    for text in ["plugin = 'mine.py'", "cache.strategy = 'mine.py'", "cache.strategy = 'mine'"]:
        Path("s.toml").write_text(f"topology.name = 'line'\n{text}")
        assert command("run", "s.toml", "--clock=virtual")[0] == 2
    assert not Path("ran").exists()


def test_a_class_that_replaces_a_built_in_is_noted():
    Path("mine.py").write_text("import icnlab\nclass LCE(icnlab.Strategy):\n def on_data(*_): return False")
    _, _, log = command("run", "--clock=virtual", "--plugin=mine.py", "--set=cache.strategy=lce", "--out=out")
    assert "note: `lce` is LCE, not the built-in strategy" in log
    assert icnlab.load("out").summary["hit_ratio"] == 0


@pytest.mark.parametrize("own", ["same", "edited", "none"])
def test_a_joining_worker_needs_the_same_file(own):
    assert command("credentials", "keys")[0] == 0
    shutil.copy(EXAMPLES / "lcd.py", "copy.py")
    with Path("copy.py").open("a") as file:
        file.write("CHANGED = True\n" if own == "edited" else "")
    flags = ["--workers=1", "--bind=127.0.0.1:0", "--credentials=keys", "--set=interest.timeout=1min"]
    with start(ICNLAB, "run", *flags, *LCD, *SMALL_FLAGS) as run:
        try:
            address = next(line.split()[-1] for line in run.stderr if line.startswith("Waiting for"))
            plugin = [] if own == "none" else ["--plugin=copy.py"]
            status, _, log = command("worker", f"--join={address}", "--credentials=keys", *plugin)
        finally:
            run.kill()
    assert (status == 0) == (own == "same"), log
    assert ("needs --plugin with the same file" in log) == (own != "same")


def test_ctrl_c_saves_the_commands_results():
    with start(ICNLAB, "run", "--forever", "--out=out", "--listen=0", *LCD) as run:
        try:
            next(line for line in run.stderr if line.startswith("Watch it live"))
            run.send_signal(signal.SIGINT)
            _, log = run.communicate(timeout=60)
        finally:
            run.kill()
    assert run.returncode == 0, log
    with pytest.warns(icnlab.ResultWarning, match="incomplete: interrupted"):
        icnlab.load("out")


def test_a_plug_in_that_is_not_chosen_is_named():
    Path("s.toml").write_text("topology.name = 'line'\nworkload = { warmup = 0, requests = 10 }")
    note = "nothing from --plugin is used; choose it with cache.strategy=my-lcd"
    for words in ["run --clock=virtual", "sweep --out=sweep", "compare --against=lce", "hunt --tries=1 --out=hunt"]:
        assert note in command(*words.split(), "s.toml", LCD[0])[2]
    assert note not in command("run", "s.toml", "--clock=virtual", *LCD)[2]
    status, _, log = command("run", "s.toml", LCD[0], "--set=cache.strategy=mine")
    assert status == 2 and "(your plug-ins: my-lcd)" in log


def test_a_hunts_replay_command_works_as_printed():
    shutil.copy(EXAMPLES / "lcd.py", "it's mine.py")
    scenario = str(ROOT / "scenarios/chaos/hunt.toml")
    flags = ["--plugin=it's mine.py", LCD[1], "--set=edp.rule=published", "--out=a flaw"]
    status, _, log = command("hunt", scenario, *flags)
    assert status == 3 and "`edp.wrong_degrees equals 0` is not met: found " in log
    _, *replay = shlex.split(log.partition("To replay it: ")[2])
    assert command(*replay, "--clock=virtual")[0] == 3


def test_compare_does_not_take_unreported_state_for_none():
    Path("s.toml").write_text("topology.name = 'line'\nworkload = { warmup = 0, requests = 100 }")
    status, output, _ = command("compare", "s.toml", *LCD, "--against=lcd", "--seeds=2", "--out=out")
    assert status == 0 and "only if it has a method state_bytes" in output
    ranking = pandas.read_csv("out/ranking.csv", index_col="candidate")
    assert ranking.difference["lcd"] == 0 == ranking.state_bytes["lcd"]
    assert pandas.isna(ranking.state_bytes["my-lcd"])
