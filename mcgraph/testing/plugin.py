"""The pytest plugin. `pytest --mcgraph specs/` makes each check of each YAML file a test; otherwise it does nothing."""

from __future__ import annotations

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("mcgraph")
    group.addoption("--mcgraph", action="store_true", help="collect YAML specs, with a test for each of their checks")
    group.addoption("--mcgraph-seed", type=int, default=0, metavar="N", help="the seed of the checks (default 0)")
    group.addoption("--mcgraph-functions", metavar="FILE.py", help="Python functions that the specs may call")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("mcgraph"):
        from mcgraph.testing.collection import SpecCollection

        config.addinivalue_line("markers", "mcgraph: a check of a YAML spec")
        config.pluginmanager.register(SpecCollection(config), "mcgraph-specs")
