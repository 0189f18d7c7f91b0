"""Traces built from calls, and listings in the shape of kubectl's."""

import json

import numpy as np

from ctnor_cli.trace.arranging import arranged
from ctnor_cli.trace.times import iso_text
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace
from tests.support.events import at


def trace_of(*calls, span=(0, 100_000), **fields):
    """Each call is (milliseconds, client, server), to tcp/80, and takes a millisecond."""
    time, count = np.array([at(call[0]) for call in calls]), len(calls)
    addresses = tuple(address for call in calls for address in call[1:])
    links = np.column_stack([np.arange(2 * count).reshape(-1, 2), np.zeros(count, np.int64)])
    seen, views = np.full(count, OUTPUT | SERVED | REPLIED, np.uint8), (np.array([list(map(at, span))]),)
    view = np.zeros(2 * count, np.int64)
    return arranged(
        Trace(addresses, ("tcp/80",), links, np.arange(count + 1), time, time + 10**6, seen, views, view, **fields)
    )


def pod(name, *addresses, owner=None, labels=None, namespace="shop", started=None, ended=None, node=None, **spec):
    """`owner` is KIND/NAME, and times are milliseconds."""
    metadata = {"name": name, "namespace": namespace, "labels": labels}
    if owner:
        metadata["ownerReferences"] = [dict(zip(("kind", "name"), owner.split("/"), strict=True), controller=True)]
    status = {"phase": "Running" if addresses else "Pending", "hostIP": node}
    if addresses:
        status |= {"podIP": addresses[0], "podIPs": [{"ip": address} for address in addresses]}
    if started is not None:
        status["startTime"] = iso_text(at(started))
    if ended is not None:
        state = {"terminated": {"finishedAt": iso_text(at(ended))}}
        status |= {"phase": "Succeeded", "containerStatuses": [{"state": state}]}
    return {"kind": "Pod", "metadata": metadata, "spec": spec, "status": status}


def service(name, *addresses, namespace="shop", **selector):
    spec = {"clusterIP": addresses[0], "clusterIPs": addresses, "selector": selector}
    return {"kind": "Service", "metadata": {"name": name, "namespace": namespace}, "spec": spec}


def listing(path, *items):
    path.write_text(json.dumps({"apiVersion": "v1", "kind": "List", "items": items}, indent=4))
    return str(path)


def hosts_file(path, text):
    path.write_text(text)
    return str(path)
