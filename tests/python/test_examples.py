import re
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT, start


def output_of(script):
    process = start(sys.executable, script)
    output, log = process.communicate(timeout=600)
    assert process.returncode == 0, log
    return output


@pytest.mark.parametrize(
    ("example", "expected"), [("nec", "my-nec with lru"), ("lcd", "cache_hits"), ("lru", "hit ratio 0.49875")]
)
def test_an_example_runs(example, expected):
    assert expected in output_of(EXAMPLES / f"{example}.py")


def test_the_sweep_is_plotted():
    assert output_of(EXAMPLES / "sweep.py").count("second-request") == 3
    assert Path("hit-ratio.png").read_bytes().startswith(b"\x89PNG")


def test_the_agent_beats_a_random_one_on_unseen_seeds():
    *_, trained, random = output_of(EXAMPLES / "agent.py").splitlines()
    trained, random = ([float(ratio) for ratio in line.split()[4:]] for line in [trained, random])
    assert len(trained) == 5 and min(trained) > max(random)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_code_runs(page):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    Path("page.py").write_text("\n".join(blocks))
    assert output_of("page.py")


def test_the_tutorial_works_from_start_to_end():
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL | re.MULTILINE)
    path = f"PATH={Path(sys.executable).parent}:$PATH"
    outputs = []
    for block in blocks:
        process = start("bash", "-euc", f"{path}\n{block}")
        output, log = process.communicate(timeout=600)
        assert process.returncode == 0, block + log
        outputs.append(output)
    nec, lce, cold, *_, passing, failing, mine = outputs
    assert [output for output in outputs if "WARNING" in output] == [cold] and "cold-caches" in cold
    hits = [float(re.search(r"hit ratio +([\d.]+)", output)[1]) for output in [nec, lce]]
    assert hits[0] > hits[1]
    assert passing.count("  met") == 2 and failing.endswith("exit status 3\n") and "seen-before" in mine
    assert Path("results/sweep/figures/latency-ms-mean.pdf").read_bytes().startswith(b"%PDF")
