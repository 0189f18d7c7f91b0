"""A program that was written against any release keeps working."""

import json

import pytest

import ctnor_cli
from ctnor_cli.errors import log
from tests.support import interface
from tests.support.events import DATA


@pytest.fixture(params=["0.1.0"])
def release(request):
    return json.loads((DATA / f"interface-{request.param}.json").read_text())


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    found = interface.outputs(tmp_path_factory.mktemp("interface"))
    log.handlers, log.propagate = [], True
    log.setLevel(0)
    return found


def test_the_python_names_remain(release):
    assert set(release["names"]["ctnor_cli"]) <= set(ctnor_cli.__all__)


def test_every_option_remains_with_its_default_and_choices(release):
    now = interface.options()
    for spelling, then in release["options"].items():
        kept = [choice for choice in then["choices"] if choice in now[spelling]["choices"]]
        assert now[spelling] | {"choices": kept} == then, spelling
    added = [spelling for spelling in now.keys() - release["options"] if spelling.split()[0] in release["columns"]]
    assert not [spelling for spelling in added if now[spelling]["required"]]


@pytest.mark.parametrize("part", ["columns", "frames"])
def test_new_columns_come_at_the_end(release, outputs, part):
    assert {name: outputs[part][name][: len(then)] for name, then in release[part].items()} == release[part]


@pytest.mark.parametrize("part", ["keys", "metrics"])
def test_json_keys_and_metrics_remain(release, outputs, part):
    assert not {(name, key) for name, then in release[part].items() for key in then if key not in outputs[part][name]}
