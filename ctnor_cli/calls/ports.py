"""What a server's port suggests, where the traffic itself does not say."""

import numpy as np

from ctnor_cli.trace.arrays import Column, Mask

# Servers' ports from 512 up that are common enough to count as evidence. Every lower port counts.
COMMON_PORTS = (
    *(514, 515, 547, 554, 587, 631, 636, 853, 873, 993, 995, 1080, 1433, 1521, 1812, 1813, 1883, 1900, 2049, 2181),
    *(2379, 3128, 3268, 3306, 3389, 3478, 4222, 4317, 4318, 5060, 5222, 5353, 5355, 5432, 5671, 5672, 5900, 6379),
    *(6443, 6650, 8000, 8080, 8125, 8443, 8883, 9000, 9042, 9090, 9092, 9093, 9200, 11211, 27017, 50051, 61613, 61616),
)
DNS_PORTS = (53, 5353, 5355)
TLS_PORTS = (443, 465, 636, 853, 993, 995, 5671, 6443, 8443, 8883)
WEB_PORTS = (80, 443, 2379, 3128, 4317, 4318, 6443, 8000, 8080, 8443, 9000, 9090, 9200, 50051)
ONE_WAY_PORTS = (9, 67, 68, 69, 137, 138, 162, 319, 320, 514, 547, 1900, 5353, 5355, 8125)
BROKER_PORTS = (1883, 4222, 5671, 5672, 6650, 8883, 9092, 9093, 61613, 61616)
GREETING_PORTS = (21, 25, 110, 143, 587, 3306, 4222)  # The server speaks first.
FTP_PORTS = (21, 990)


def is_common(port: Column) -> Mask:
    return (port < 512) | np.isin(port, COMMON_PORTS)
