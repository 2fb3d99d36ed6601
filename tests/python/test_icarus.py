import json

from support import EXAMPLES, ROOT, hits

import icnlab


def test_lcd_and_lru_in_python_have_the_hits_of_icarus_at_every_router():
    cases = json.loads((ROOT / "tests/icarus/expected.json").read_text())["cases"]
    (expected,) = (case["cache_hits"] for case in cases if case["icarus"] == "LCD with LRU")
    plugins = [EXAMPLES / "lcd.py", EXAMPLES / "lru.py"]
    results = icnlab.run(ROOT / "tests/icarus/scenario.toml", strategy="my-lcd", policy="my-lru", plugins=plugins)
    assert {router: hits(results)[router] for router in expected} == expected
