"""Uses the live page in headless Chromium, with the mouse, as a person would."""

import json
import re
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from lab import ICNLAB, PATIENCE, emulation, get
from playwright.sync_api import Browser, Page, expect, sync_playwright

HOSTILE = "<img src=x onerror=alert(1)>"

# An Interest for /a, with a nonce. Nobody has registered that name.
INTEREST = bytes.fromhex("050b 0703080161 0a0401020304")

# A square of routers. Cutting a from the hostile one sends that one's degree from 1 to 3.
NETWORK = f"""
nodes = [
  {{ name = "u", role = "consumer", position = [-1, 0] }},
  {{ name = "a", role = "router", position = [0, 0] }},
  {{ name = "{HOSTILE}", role = "router", position = [2, 0] }},
  {{ name = "b", role = "router", position = [0, 2] }},
  {{ name = "c", role = "router", position = [2, 2] }},
  {{ name = "s", role = "producer", position = [3, 2] }},
]
links = [
  {{ a = "u", b = "a", delay = "2ms" }},
  {{ a = "a", b = "{HOSTILE}", delay = "2ms" }},
  {{ a = "{HOSTILE}", b = "c", delay = "2ms" }},
  {{ a = "a", b = "b", delay = "2ms" }},
  {{ a = "b", b = "c", delay = "2ms" }},
  {{ a = "c", b = "s", delay = "2ms" }},
]
"""
SMALL = ["--forever", "--set", "topology.file=net.toml", "--set", "workload.rate=100"]
HUB = """
topology = { name = "scale-free", routers = 600 }
workload = { rate = 300, alpha = 1.5, contents = 1000 }
cache = { strategy = "bernoulli", size = 20 }
strategy.bernoulli.p = 0.01
edp.hellos = false
"""
LARGE = """
topology = { name = "scale-free", routers = 10000, producers_at = ["r0"], consumers_at = ["r1"] }
workload.rate = 100
edp.hellos = false
"""


@contextmanager
def visit(browser: Browser, address: str, fragment: str = "") -> Iterator[Page]:
    """Fails if the page logs an error, opens a dialog or asks another server for anything."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(PATIENCE * 1000)
    trouble: list[str] = []
    asked: list[str] = []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.message))
    page.on("request", lambda request: asked.append(request.url))
    # A dialog that nobody handles is dismissed unseen.
    page.add_init_script("window.alert = window.prompt = () => console.error('a dialog')")
    page.goto(f"http://{address}/{fragment}")
    try:
        yield page
    finally:
        page.close()
        assert not trouble, trouble
    assert all(url.removeprefix("blob:").startswith(f"http://{address}/") for url in asked), asked


def degree(address: str, name: str) -> str:
    """Selects the number that is written in a router."""
    names = [node["name"] for node in json.loads(get(f"http://{address}/api/network"))["nodes"]]
    return f'#nodes [data-node="{names.index(name)}"]'


def middle(page: Page, *selectors: str) -> tuple[float, float]:
    # Any frame may replace an element, so it is found and measured in one step.
    measure = "(selector) => document.querySelector(selector).getBoundingClientRect().toJSON()"
    boxes = [page.evaluate(measure, selector) for selector in selectors]
    x = sum(box["x"] + box["width"] / 2 for box in boxes) / len(boxes)
    y = sum(box["y"] + box["height"] / 2 for box in boxes) / len(boxes)
    return x, y


def cut_and_restore(browser: Browser, folder: Path) -> None:
    with emulation(folder, *SMALL) as address, visit(browser, address) as page:
        near, far = degree(address, "a"), degree(address, HOSTILE)
        expect(page.locator(far)).to_have_text("1")
        link = middle(page, near, far)
        page.mouse.click(*link)
        expect(page.locator(far)).to_have_text("3")
        expect(page.locator("#links .cut")).to_have_count(1)
        expect(page.locator("#events")).to_contain_text(f"link-down a - {HOSTILE}")
        expect(page.locator("#events")).to_contain_text("reconverged in")
        page.mouse.click(*link)
        expect(page.locator(far)).to_have_text("1")
        expect(page.locator("#links .cut")).to_have_count(0)

        page.mouse.move(*middle(page, far))
        expect(page.locator("#tip")).to_contain_text(HOSTILE)
        page.mouse.click(*middle(page, far))
        expect(page.locator("#details h2")).to_contain_text(HOSTILE)
        expect(page.locator("#labels")).to_contain_text(HOSTILE)
        page.wait_for_timeout(700)
        page.mouse.click(*middle(page, far))
        expect(page.locator(far)).to_have_text("×")
        page.get_by_role("button", name="Switch on").click()
        expect(page.locator(far)).to_have_text("1")
        expect(page.locator("img")).to_have_count(0)

        page.get_by_text("Energy", exact=True).first.click()
        expect(page.locator("#legend")).to_contain_text("Energy per second")
        with page.expect_download() as download:
            page.get_by_role("button", name="Save SVG").click()
        assert HOSTILE in ElementTree.parse(download.value.path()).getroot().itertext()
    print("a click cuts a link, and a degree goes from 1 to 3 and back; markup stays text")


def a_move_and_a_partition(browser: Browser, folder: Path) -> None:
    with emulation(folder, *SMALL) as address, visit(browser, address) as page:

        def order(*words: str) -> None:
            command = [ICNLAB, "chaos", *words, "--address", address]
            subprocess.run(command, check=True, capture_output=True)

        first, last = degree(address, "a"), degree(address, "c")
        expect(page.locator(last)).to_have_text("2")
        order("move", "u", "c")
        expect(page.locator(last)).to_have_text("0")
        expect(page.locator("#events")).to_contain_text("move u to c")
        expect(page.locator("#links .cut")).to_have_count(0)
        # The consumer is drawn beside its new router.
        label = page.locator("#labels text", has_text=re.compile("^u$")).first.evaluate(
            "(text) => text.getBoundingClientRect().x"
        )
        assert label > middle(page, first, last)[0]

        order("partition", "a", "b")
        expect(page.locator(first)).to_have_text("∞")
        expect(page.locator("#links .cut")).to_have_count(1)
        order("heal")
        expect(page.locator(first)).to_have_text("2")
        page.mouse.click(*middle(page, last))
        page.get_by_role("button", name="Wipe cache").click()
        expect(page.locator("#events")).to_contain_text("cache-wipe c")
    print("a consumer moves across the figure, and a partition shows until it is healed")


def with_a_token(browser: Browser, folder: Path) -> None:
    with (
        emulation(folder, *SMALL, token="key") as address,
        visit(browser, address, "#token=key") as page,
    ):
        page.get_by_label("Find a node").fill("u")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Cut").click()
        expect(page.locator(degree(address, "a"))).to_have_text("∞")
        assert "key" not in page.url
    print("the token in the address opens the controls")


def failures_and_applications(browser: Browser, folder: Path) -> None:
    socket_path = folder / "face"
    with (
        emulation(folder, *SMALL, f"--face=u=unix://{socket_path}") as address,
        visit(browser, address) as page,
        socket.socket(socket.AF_UNIX) as application,
    ):
        expect(page.locator("#applications dd").first).to_have_text("0")
        application.connect(str(socket_path))
        application.sendall(INTEREST)
        expect(page.locator("#applications dd").nth(1)).to_have_text("1")

        failed = page.locator("#charts > *", has_text="Failed")
        expect(failed).to_contain_text(re.compile(r"Failed\D*0"))
        page.get_by_label("Find a node").fill("u")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Cut").click()
        expect(failed).to_contain_text(re.compile(r"Failed\D*[1-9]"))
        # Only requests that have waited for all their attempts end now.
        expect(page.locator("#charts > *", has_text="Waiting")).to_contain_text(re.compile(r"Waiting\D*[1-9]"))
        expect(page.locator("#charts > *", has_text="Hit ratio").locator("b")).to_have_text("0")
    print("an application's Interest and the failed requests are shown")


def a_selected_hub(browser: Browser, folder: Path) -> None:
    (folder / "hub.toml").write_text(HUB)
    with emulation(folder, "hub.toml", "--forever") as address, visit(browser, address) as page:
        page.set_viewport_size({"width": 1366, "height": 768})
        page.get_by_label("Find a node").fill("r0")
        page.keyboard.press("Enter")
        expect(page.locator("#most-hit li span").first).to_have_text("0")
        expect(page.locator("#details tr").nth(8)).to_be_attached()
        expect(page.locator("#events")).to_be_in_viewport(ratio=1)
        page.get_by_role("button", name="Fit").click()
        expect(page.locator("#labels text", has_text=re.compile("^r0$"))).to_have_count(1)

    with emulation(folder, *SMALL) as address, visit(browser, address) as page:
        near = degree(address, "a")
        expect(page.locator(near)).to_have_text("0")
        page.mouse.dblclick(*middle(page, near))
        page.get_by_role("button", name="Wipe cache").click()
        expect(page.locator("#events")).to_contain_text("cache-wipe a")
        expect(page.locator("#events")).not_to_contain_text("node-down")
    print("a hub shows its most requested contents and its name beside the events; a double click only selects")


def a_large_network(browser: Browser, folder: Path) -> None:
    (folder / "large.toml").write_text(LARGE)
    with emulation(folder, "large.toml", "--forever") as address, visit(browser, address) as page:
        expect(page.locator("#legend")).to_contain_text("Edge-degree")
        nodes = json.loads(get(f"http://{address}/api/network"))["nodes"]
        assert len(nodes) >= 10_000 and page.locator("#network *").count() < 2000
        page.get_by_label("Find a node").fill(nodes[len(nodes) // 2]["name"])
        page.keyboard.press("Enter")
        expect(page.locator("#details h2")).to_contain_text(nodes[len(nodes) // 2]["name"])
    print(f"the page draws {len(nodes)} nodes and finds one")


def main(folder: Path) -> None:
    (folder / "net.toml").write_text(NETWORK)
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        small = (cut_and_restore, a_move_and_a_partition, with_a_token, failures_and_applications)
        for check in (*small, a_selected_hub, a_large_network):
            check(browser, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
