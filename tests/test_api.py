import importlib
import inspect

import pandas as pd
import pytest

import ctnor_cli
from tests.support.site import minute


def test_the_public_names():
    assert ctnor_cli.__all__ == [
        "CtnorError",
        "bound",
        "changepoint",
        "channels",
        "deps",
        "graph",
        "info",
        "simulate",
        "traces",
    ]


@pytest.mark.parametrize("name", ["deps", "bound", "channels", "graph"])
def test_a_function_returns_the_rows_of_its_command(ctnor, samples, tmp_path, name):
    path = samples / "shop-before.pcap.zst"
    frame = getattr(ctnor_cli, name)(path, host="10.77.0.11", by="service")
    ctnor(name, path, "--host", "10.77.0.11", "--by", "service", "-o", tmp_path / "rows.csv")
    expected = pd.read_csv(tmp_path / "rows.csv")
    assert len(frame) > 3 and list(frame.columns) == list(expected.columns)
    filled = expected.dropna(axis=1, how="all").columns
    pd.testing.assert_frame_equal(frame[filled], expected[filled], check_dtype=False)


def test_info_counts_frames(samples):
    assert ctnor_cli.info([samples / "proxy.pcap.zst"])["frames"].tolist() == [34_676]


def test_a_simulated_frame_is_the_table_that_the_command_writes(ctnor, tmp_path):
    ctnor("simulate", "--seed", 3, "-o", tmp_path / "table.csv")
    from_frame, from_file = (
        ctnor_cli.deps(trace, all=True) for trace in (ctnor_cli.simulate(seed=3), tmp_path / "table.csv")
    )
    assert len(from_frame) == 10
    pd.testing.assert_frame_equal(from_frame, from_file)


def test_changepoint_takes_a_time_as_a_number_or_an_offset():
    first = ctnor_cli.simulate(weights=[1], duration="10m", start=0)
    both = pd.concat([first, ctnor_cli.simulate(weights=[0], duration="10m", start=600, seed=1)])
    for question in ({"split": 600}, {"split": "+10m"}, {"during": ("-10m", 1200)}, {"scan": True}):
        assert ctnor_cli.changepoint(both, **question)["change"].tolist() == ["dropped"]


def test_an_empty_result_keeps_its_columns_and_types_and_says_why():
    frame = ctnor_cli.deps(ctnor_cli.simulate(weights=[0]))
    assert frame.empty and frame["p_value"].dtype == float and frame["dependent"].dtype == bool
    assert "Nothing is significant in 1 test;" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"fdr": 2}, ctnor_cli.CtnorError, "--fdr must lie between 0 and 1, not 2"),
        ({"delay": "tcp/1=normal"}, ctnor_cli.CtnorError, "'normal' is not one of"),
        ({"window": "soon"}, ctnor_cli.CtnorError, "'soon' is not a duration"),
        ({"window": 0}, ctnor_cli.CtnorError, "not between"),
        ({"colour": True}, TypeError, "unknown option 'colour'"),
    ],
)
def test_bad_options_are_named(samples, options, error, words):
    with pytest.raises(error, match=words):
        ctnor_cli.deps(samples / "proxy.pcap.zst", **options)


def test_none_is_the_default_and_durations_may_be_timedeltas():
    table = ctnor_cli.simulate(weights=0.5, duration="10m")
    relative = table.assign(**{column: table[column] - table["time"].min() for column in ("time", "end")})
    found = ctnor_cli.deps(relative, host=None, window=pd.Timedelta(seconds=2), delay="tcp/9=histogram")
    pd.testing.assert_frame_equal(found, ctnor_cli.deps(table))
    assert found.attrs["notes"] == ["--delay names tcp/9, which no analysed host has."]
    with pytest.raises(ctnor_cli.CtnorError, match=r"^DataFrame 1: "):
        ctnor_cli.deps(table.assign(direction="sideways"))


@pytest.mark.parametrize("name", sorted(set(ctnor_cli.__all__) - {"CtnorError"}))
def test_a_signature_shows_its_commands_options_and_defaults(name):
    command = importlib.import_module(f"ctnor_cli.cli.{name}").command
    given = command.make_context(name, [], resilient_parsing=True).params
    shown = inspect.signature(getattr(ctnor_cli, name)).parameters
    assert shown.keys() - {"others", "progress"} == given.keys() - {"format", "output", "exit_code"}
    for option in (option for option in command.params if option.param_type_name == "option" and option.name in shown):
        assert (shown[option.name].default or None) == (given[option.name] or None), option.name


def test_a_function_takes_the_options_of_the_others():
    table = ctnor_cli.simulate(weights=0.5, duration="1m", seed=None)
    found = ctnor_cli.channels(traces=table, fdr=0.01, min_effect="50%", method="unique", by=None)
    pd.testing.assert_frame_equal(found, ctnor_cli.channels(table))


def test_a_warning_names_the_frame_and_no_temporary_file(caplog):
    table = ctnor_cli.simulate(weights=0.5, duration="10m")
    table.loc[3, "service"] = ""
    ctnor_cli.channels(table)
    assert caplog.messages[0].startswith("DataFrame 1: ")


def test_workloads_may_be_one_path(tmp_path):
    (tmp_path / "hosts").write_text("192.0.2.1 web\n198.51.100.0/24 users\n")
    found = ctnor_cli.deps(ctnor_cli.simulate(weights=[0.5, 0.5], duration="5m"), workloads=tmp_path / "hosts")
    assert found[["host", "input_remote"]].values.tolist() == [["web", "users"]]


def test_traces_returns_the_calls_of_its_command(ctnor, tmp_path):
    path = minute(tmp_path, 0)
    frame, rows = (
        ctnor_cli.traces(path, by="endpoint", slowest=5),
        ctnor("traces", path, "--by=endpoint", "--slowest=5").rows,
    )
    assert list(frame.columns) == list(rows[0]) and frame["trace_id"].tolist() == [row["trace_id"] for row in rows]
    assert frame["trace_id"].nunique() == 5
