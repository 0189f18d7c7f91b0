"""Workloads from the pods and services that kubectl lists. A workload's name is NAMESPACE/NAME."""

import ipaddress
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.documents import parse_json
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.times import LATEST, parse_time
from ctnor_cli.trace.workloads.claims import Claim

COMMAND = "kubectl get pods,services -A -o json"
Object = dict[str, Any]
Labelled = dict[tuple[str, str, str], set[tuple[str, frozenset[tuple[str, str]]]]]


def objects_in(text: str, path: str) -> list[Object]:
    """The pods and services of a list, or the one that stands alone."""
    try:
        whole = parse_json(text, path)
    except (ValueError, RecursionError) as error:
        raise CtnorError(f"{path}: the JSON is damaged or cut off: {error}") from None
    with _shaped_as_kubectls(path):
        items = whole if isinstance(whole, list) else whole.get("items", [whole])
        # The API server's own lists give the kind only once, as in PodList.
        implied = "" if isinstance(whole, list) else whole.get("kind", "").removesuffix("List")
        objects = [{"kind": implied, "spec": {}, "status": {}} | item for item in items]
        objects = [each for each in objects if each["kind"] in ("Pod", "Service")]
    if not objects:
        raise CtnorError(f"{path}: lists no pod and no service; give the output of `{COMMAND}`")
    return objects


def claims_of(files: Sequence[tuple[int, str, list[Object]]]) -> Iterator[tuple[str, Claim]]:
    """Each address with its claim, from each file's number, path and objects. A service may select any file's pods."""
    labelled: Labelled = defaultdict(set)
    for number, path, objects in files:
        with _shaped_as_kubectls(path):
            for pod in (each for each in objects if each["kind"] == "Pod"):
                claim, labels = _pod_claim(pod, number), frozenset((pod["metadata"].get("labels") or {}).items())
                for label in () if claim.finished else labels:
                    labelled[_namespace(pod), label[0], label[1]].add((claim.name, labels))
                # On the node's network, a pod shares its address with the kubelet and with others like it.
                if not pod["spec"].get("hostNetwork"):
                    given = [pod["status"].get("podIP"), *(entry["ip"] for entry in pod["status"].get("podIPs") or ())]
                    for place, address in enumerate(addresses := _addresses(given)):
                        yield address, claim._replace(alias_of=addresses[0] if place else "")
    for number, path, objects in files:
        with _shaped_as_kubectls(path):
            for service in (each for each in objects if each["kind"] == "Service"):
                claim = Claim(_selected(service, labelled), number, _began(service), virtual=True)
                given = [service["spec"].get("clusterIP"), *(service["spec"].get("clusterIPs") or ())]
                yield from ((address, claim) for address in _addresses(given))


@contextmanager
def _shaped_as_kubectls(path: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"an object lacks {error}" if isinstance(error, KeyError) else error
        raise CtnorError(f"{path}: is not the output of `{COMMAND}`: {cause}") from None


def _pod_claim(pod: Object, file: int) -> Claim:
    status = pod["status"]
    finished = status.get("phase") in ("Succeeded", "Failed")
    states = [container.get("state", {}) for container in status.get("containerStatuses") or ()]
    ends = [parse_time(end) for state in states if (end := state.get("terminated", {}).get("finishedAt"))]
    # Kubernetes rounds its times down to the second.
    until = max(ends) + NANOSECONDS if finished and ends else LATEST
    name, node = f"{_namespace(pod)}/{_owner(pod['metadata'])}", "".join(_addresses([status.get("hostIP")]))
    return Claim(name, file, _began(pod), until, finished, node)


def _owner(metadata: Object) -> str:
    """The pod's controller, or the one behind that if each rollout or run has a controller of its own."""
    owners = sorted(metadata.get("ownerReferences") or (), key=lambda owner: not owner.get("controller"))
    if not owners or owners[0]["kind"] == "Node":
        return metadata["name"]
    kind, name, labels = owners[0]["kind"], owners[0]["name"], metadata.get("labels") or {}
    if kind == "ReplicaSet":  # of a Deployment, or of an Argo Rollout
        template = labels.get("pod-template-hash") or labels.get("rollouts-pod-template-hash")
        return name.removesuffix(f"-{template}") if template else name
    if kind == "ReplicationController":  # of OpenShift's DeploymentConfig
        return labels.get("deploymentconfig", name)
    # A CronJob names each Job after its scheduled time, in minutes or seconds since the epoch.
    return re.sub(r"-\d{8,10}$", "", name) if kind == "Job" else name


def _selected(service: Object, labelled: Labelled) -> str:
    """The workload that the service selects, or the service's own name if it selects none or several."""
    namespace, selector = _namespace(service), (service["spec"].get("selector") or {}).items()
    candidates = min((labelled[namespace, key, value] for key, value in selector), key=len, default=set())
    names = {name for name, labels in candidates if labels.issuperset(selector)}
    return names.pop() if len(names) == 1 else f"{namespace}/{service['metadata']['name']}"


def _namespace(item: Object) -> str:
    return item["metadata"].get("namespace") or "default"


def _began(item: Object) -> int:
    text = item["status"].get("startTime") or item["metadata"].get("creationTimestamp")
    return parse_time(text) if text else -LATEST


def _addresses(given: Sequence[str | None]) -> list[str]:
    """A pod that is pending has no address yet, and a headless service has "None"."""
    return list(dict.fromkeys(str(ipaddress.ip_address(text)) for text in given if text and text != "None"))
