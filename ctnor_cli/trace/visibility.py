"""Whether a capture shows the endpoints of a service's requests, and if not, why."""

VISIBLE = "visible"  # HTTP/1 or plain HTTP/2
ENCRYPTED = "encrypted"  # TLS
SNAPPED = "snapped"  # The snap length cuts the paths off.
OPENED_EARLIER = "opened earlier"  # HTTP/2 connections older than the capture refer to headers that it lacks.
