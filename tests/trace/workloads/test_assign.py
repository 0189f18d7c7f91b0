from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.channels import hosts
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.selection import absent_hosts, narrowed, selected
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.workloads.assign import periods_with_workloads
from tests.support.events import START, events, ms
from tests.support.workloads import hosts_file, listing, pod, service, trace_of

USER, A, B, DB = "192.0.2.9", "10.0.0.1", "10.0.0.2", "10.0.0.3"
TWO_REPLICAS = trace_of((10, USER, A), (11, A, DB), (20, USER, B), (21, B, DB))
REUSED = trace_of((1000, A, DB), (2000, A, DB), (60_000, A, DB), (61_000, B, DB))


def called(trace, *files, **options):
    """The times of calls, by caller and callee."""
    found = hosts(trace, ChannelSettings(workloads=files, **options), testable=False)
    return {
        (host.address, channel.remote): [ms(time) for time in host.outputs.time[host.outputs.events(number)]]
        for host in found
        for number, channel in enumerate(host.outputs.channels)
    }


@pytest.fixture
def shop(tmp_path):
    web = [pod(name, address, owner="DaemonSet/web") for name, address in (("a", A), ("b", B))]
    return listing(tmp_path / "pods", *web, pod("db", DB, namespace="data"), pod("idle", "10.0.0.77"))


def test_replicas_are_one_host_and_stay_apart_within_it(shop):
    (web,) = hosts(TWO_REPLICAS, ChannelSettings(workloads=(shop,), host=("web",)))
    assert (web.address, web.replicas, web.outputs.replica.tolist()) == ("shop/web", (A, B), [0, 1])
    assert [channel.remote for channel in web.outputs.channels] == ["data/db"]


@pytest.mark.parametrize("pattern", ["shop/web", "web", "shop/*", A])
def test_host_takes_a_name_or_any_replica(shop, pattern):
    assert called(TWO_REPLICAS, shop, host=(pattern,)) == {("shop/web", "data/db"): [11, 21]}
    settings = ChannelSettings(workloads=(shop,), host=(pattern, "shop/idle"))
    assert absent_hosts(TWO_REPLICAS, settings) == ["shop/idle"] and len(narrowed(TWO_REPLICAS, settings)) == 4


@pytest.mark.parametrize("spec", ["data/db", "db", "data/*", "data/db:tcp/80"])
def test_exclude_takes_a_name(shop, spec):
    assert called(TWO_REPLICAS, shop, exclude=(spec,)) == {(USER, "shop/web"): [10, 20]}


def test_excluding_a_workload_that_is_absent_or_unknown(shop, caplog):
    assert len(called(TWO_REPLICAS, shop, exclude=("shop/idle",))) == 2 and not caplog.text
    assert len(called(TWO_REPLICAS, shop, exclude=("shop/idel",))) == 2 and "matches no workload" in caplog.text
    with pytest.raises(CtnorError, match="--exclude: 'shop/idle'"):
        called(TWO_REPLICAS, exclude=("shop/idle",))


def test_both_addresses_of_a_pod_are_one_replica(tmp_path):
    pods = listing(tmp_path / "pods", pod("web", A, "fd00::1"))
    trace = trace_of((10, USER, A), (11, "fd00::1", "fd00::3"))
    (web,) = hosts(trace, ChannelSettings(workloads=(pods,), host=("fd00::1",)))
    assert web.replicas == (A,) and len(web.outputs.time) == 1
    assert called(trace, pods, exclude=("fd00::1",)) == {(USER, "shop/web"): [10]}


def test_same_host_keeps_the_workload_of_any_member(tmp_path):
    mine = hosts_file(tmp_path / "hosts", f"{B} web")
    assert called(TWO_REPLICAS, mine, same_host=(f"{A},{B}",)) == {("web", DB): [11, 21], (USER, "web"): [10, 20]}


def test_a_services_address_is_called_but_serves_nothing(tmp_path):
    items = pod("web", A, labels={"app": "web"}), service("front", "10.96.0.1", app="web")
    trace = trace_of((10, USER, "10.96.0.1"), (20, USER, A), (21, A, DB))
    pods = listing(tmp_path / "pods", *items)
    assert called(trace, pods)[USER, "shop/web"] == [10, 20]
    (web,) = hosts(trace, ChannelSettings(workloads=(pods,), host=("web",)))
    assert [channel.role for channel in web.inputs.channels] == ["request", "reply"] and len(web.inputs.time) == 2


def test_start_times_divide_an_address_between_its_pods(tmp_path, caplog):
    old = listing(tmp_path / "old", pod("cart", A, started=-9000))
    new = listing(tmp_path / "new", pod("stock", A, started=50_000), pod("cart", B, started=51_000))
    wanted = {("shop/cart", DB): [1000, 2000, 61_000], ("shop/stock", DB): [60_000]}
    assert called(REUSED, old, new) == called(REUSED, new, old) == wanted and not caplog.text
    once = selected(REUSED, settings := ChannelSettings(workloads=(old, new)))
    assert events(selected(once, settings)) == events(once) and called(once) == wanted
    assert called(REUSED, old, new, exclude=(A,)) == called(once, exclude=(A,)) == {("shop/cart", DB): [61_000]}


def test_traffic_from_before_a_pod_began_is_not_its_own(tmp_path, caplog):
    new = listing(tmp_path / "new", pod("stock", A, started=50_000))
    assert called(REUSED, new) == {(A, DB): [1000, 2000], ("shop/stock", DB): [60_000], (B, DB): [61_000]}
    assert caplog.text.count(f"such as {A}, had traffic before their pods began") == 1


def test_a_trace_without_dates_ignores_start_times(tmp_path):
    undated = replace(REUSED, time=REUSED.time - START, end=REUSED.end - START, views=(REUSED.spans - START,))
    assert len(called(undated, listing(tmp_path / "new", pod("stock", A, started=50_000)))["shop/stock", DB]) == 3


def test_a_finished_pod_has_given_its_address_back(tmp_path):
    job = pod("job", A, started=0, ended=1500)
    assert called(REUSED, listing(tmp_path / "pods", job))["shop/job", DB] == [1000, 2000]
    untimed = listing(tmp_path / "pods", pod("web", A), pod("job", A, ended=99_000))
    assert called(REUSED, untimed)["shop/web", DB] == [1000, 2000, 60_000]


def test_without_start_times_the_order_of_the_files_decides(tmp_path, caplog):
    files = hosts_file(tmp_path / "old", f"{A} cart\n{DB} db"), hosts_file(tmp_path / "new", f"{A} stock\n{B} cart")
    periods = REUSED.between(START, START + 10**10), REUSED.between(START + 10**10, 2 * START)
    before, after = periods_with_workloads(*periods, ChannelSettings(workloads=files))
    assert called(before, *files) == {("cart", "db"): [1000, 2000]}
    assert called(after, *files) == {("cart", "db"): [61_000], ("stock", "db"): [60_000]} and not caplog.text
    assert called(join([before, after])) == {("cart", "db"): [1000, 2000, 61_000], ("stock", "db"): [60_000]}
    assert ("stock", "db") in called(REUSED, *files) and f"{A} is both cart and stock" in caplog.text


def test_a_file_about_other_addresses_is_remarked_on(tmp_path, caplog):
    assert called(REUSED, hosts_file(tmp_path / "hosts", "10.9.9.9 web")) == called(REUSED)
    assert "no address of a trace is in" in caplog.text


def test_a_replica_on_a_node_that_was_not_captured_does_not_dilute_the_others(tmp_path):
    here, there, front = "198.51.100.1", "198.51.100.2", "10.0.0.9"
    web = [
        pod(name, address, owner="DaemonSet/web", node=node)
        for name, address, node in (("a", A, here), ("b", B, there))
    ]
    pods = listing(tmp_path / "pods", *web, pod("front", front, node=here), pod("db", DB, node=there))

    def served(*calls):
        found = hosts(trace_of(*calls), ChannelSettings(workloads=(pods,), by="service"), testable=False)
        return {h.address: np.diff(h.inputs.offsets)[0] for h in found if h.inputs.channels[0].role == "request"}

    on_one_node = (10, front, A), (11, A, DB), (20, front, B), (30, B, here)
    assert served(*on_one_node) == {"shop/web": 1, "shop/db": 1, here: 1}
    assert called(trace_of(*on_one_node), pods)["shop/front", "shop/web"] == [10, 20]
    assert served(*on_one_node, (21, B, DB)) == {"shop/web": 2, "shop/db": 2, here: 1}


def test_replicas_and_periods_have_one_label_for_a_route(shop):
    def labelled(*calls):
        endpoint = np.arange(1, len(calls) + 1, dtype=np.uint16)
        return replace(
            trace_of(*((5, USER, server) for server, _ in calls)),
            endpoints=("", *(c[1] for c in calls)),
            endpoint=endpoint,
        )

    settings, general, single = ChannelSettings(workloads=(shop,)), (A, "GET /users/*"), (B, "GET /users/ann")
    assert selected(labelled(general, single), settings).endpoints == ("", "GET /users/*")
    assert periods_with_workloads(labelled(general), labelled(single), settings)[1].endpoints == ("", "GET /users/*")
