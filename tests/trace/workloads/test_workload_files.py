import json

import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime import documents
from ctnor_cli.trace.workloads.files import read_workloads
from tests.support.workloads import hosts_file, listing, pod, service


def names(paths, *addresses):
    claims = read_workloads([str(path) for path in paths])
    return [next((claim.name for claim in claims.on(address)), None) for address in addresses]


@pytest.mark.parametrize(
    ("owner", "labels", "name"),
    [
        ("ReplicaSet/cart-api-5cc8h555qd", {"pod-template-hash": "5cc8h555qd"}, "cart-api"),
        ("ReplicaSet/cart-6b7f", {"rollouts-pod-template-hash": "6b7f"}, "cart"),
        ("ReplicaSet/by-hand", None, "by-hand"),
        ("ReplicationController/cart-12", {"deploymentconfig": "cart"}, "cart"),
        ("StatefulSet/redis-6379", None, "redis-6379"),
        ("DaemonSet/fluent-bit", None, "fluent-bit"),
        ("Job/backup-28391040", None, "backup"),
        ("Job/migrate-2", None, "migrate-2"),
        ("Node/node-1", None, "itself"),
        (None, None, "itself"),
    ],
)
def test_a_pod_goes_by_its_owner(tmp_path, owner, labels, name):
    path = listing(tmp_path / "pods", pod("itself", "10.0.0.1", owner=owner, labels=labels))
    assert names([path], "10.0.0.1") == [f"shop/{name}"]


def test_pods_without_an_address_of_their_own_name_nothing(tmp_path):
    items = pod("proxy", "192.0.2.1", hostNetwork=True), pod("pending"), service("headless", "None"), {"kind": "Node"}
    assert read_workloads([listing(tmp_path / "pods", *items)]).names() == set()


def test_a_service_goes_by_the_one_workload_that_it_selects(tmp_path):
    pods = listing(
        tmp_path / "pods",
        pod("blue", "10.0.0.1", labels={"app": "web", "track": "blue"}),
        pod("green", "10.0.0.2", labels={"app": "web", "track": "green"}),
        pod("elsewhere", "10.0.0.3", labels={"app": "web", "track": "blue"}, namespace="test"),
        pod("done", "10.0.0.4", labels={"app": "web", "track": "blue"}, ended=0),
    )
    services = listing(
        tmp_path / "services",
        service("one", "10.96.0.1", "FD00:0::1", app="web", track="blue"),
        service("both", "10.96.0.2", app="web"),
        service("none", "10.96.0.3", app="gone"),
        service("manual", "10.96.0.4"),
    )
    found = names([services, pods], "10.96.0.1", "fd00::1", "10.96.0.2", "10.96.0.3", "10.96.0.4")
    assert found == ["shop/blue", "shop/blue", "shop/both", "shop/none", "shop/manual"]


def test_one_object_an_array_and_the_api_servers_own_list(tmp_path):
    one = pod("web", "10.0.0.1")
    bare = {key: value for key, value in one.items() if key != "kind"}
    for whole in (one, [one], {"kind": "PodList", "items": [bare]}):
        (tmp_path / "pods").write_text(json.dumps(whole), encoding="utf-16")  # as PowerShell redirects it
        assert names([tmp_path / "pods"], "10.0.0.1") == ["shop/web"]


def test_a_hosts_file(tmp_path):
    lines = [
        *("# the web tier", "10.0.0.1\tweb web.example  # first", "10.0.0.1 ignored", '[FD00:0::1] "the db"'),
        *("10.0.0.0/8 office", "10.1.0.0/16 lab", "web-7 web", "ff02::1 ip6-allnodes", "fe80::1%lo localhost"),
    ]
    path = hosts_file(tmp_path / "hosts", "\r\n".join(lines))
    asked = "10.0.0.1", "fd00::1", "10.0.0.2", "10.1.2.3", "web-7", "ff02::1", "fe80::1", "11.0.0.1"
    assert names([path], *asked) == ["web", "the db", "office", "lab", "web", None, "localhost", None]


def test_a_written_address_beats_a_listing_which_beats_a_network(tmp_path):
    pods = listing(tmp_path / "pods", pod("a", "10.0.0.1", started=0), pod("b", "10.0.0.2"))
    mine = hosts_file(tmp_path / "hosts", "10.0.0.1 mine\n10.0.0.0/24 rest\n")
    for paths in ([pods, mine], [mine, pods]):
        assert names(paths, "10.0.0.1", "10.0.0.2", "10.0.0.3") == ["mine", "shop/b", "rest"]


def test_lines_for_services_are_counted(tmp_path, caplog):
    path = hosts_file(tmp_path / "hosts", "10.0.0.1:tcp/80 shop\ntcp/5432 db\n10.0.0.1:81 api\n10.0.0.1 web\n")
    assert read_workloads([path]).names() == {"web"} and "left out 3 line(s)" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "names no address"),
        (b"10.0.0.1 web\n10.0.0.2\n", "line 2: '10.0.0.2' is not an address and a name"),
        (b"10.0.0.256 web", "line 1: '10.0.0.256' is not an address"),
        (b"web 10.0.0.1", "'web' is not an address"),
        (b"10.0.0.1 caf\xe9", "not UTF-8"),
        (b"apiVersion: v1\nitems:\n", "-o json"),
        (b"NAME READY STATUS IP\n", "-o json"),
        (b'{"kind": "List", "items": [', "damaged or cut off"),
        (b'{"kind": "List", "items": []}', "lists no pod and no service"),
        (b'{"items": [7]}', "is not the output of"),
        (b'{"kind": "Pod"}', "an object lacks 'metadata'"),
        (json.dumps(pod("web", "10.0.0")).encode(), "'10.0.0' does not appear to be"),
        (b"\n" * 1_000_001, "over the limit of 1,000,000 lines"),
        (b"[" + b"{}," * documents.MOST_VALUES, "over the limit of 5,000,000 JSON values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_error_that_names_it(tmp_path, content, message):
    (tmp_path / "given").write_bytes(content)
    with pytest.raises(CtnorError, match="given: ") as caught:
        read_workloads([str(tmp_path / "given")])
    assert message in str(caught.value) and "\n" not in str(caught.value)


def test_a_file_that_is_missing_or_too_large(tmp_path):
    with pytest.raises(CtnorError, match="missing: cannot read workloads: No such file"):
        read_workloads([str(tmp_path / "missing")])
    with open(tmp_path / "large", "wb") as file:
        file.truncate(documents.LARGEST_DOCUMENT + 1)
    with pytest.raises(CtnorError, match="large: is over the limit of 128 MiB"):
        read_workloads([str(tmp_path / "large")])
