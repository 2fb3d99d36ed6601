import pytest


def pytest_configure(config):
    # Most runs here are too short to be steady. The tests of warnings ask for them.
    config.addinivalue_line("filterwarnings", "ignore::icnlab.ResultWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
