"""`dpkt_peer.py FILE` decodes every packet of a pcap file with dpkt, and prints how many are TCP or UDP."""

import sys

import dpkt

LINK_TYPES = {0: dpkt.loopback.Loopback, 1: dpkt.ethernet.Ethernet, 113: dpkt.sll.SLL, 276: dpkt.sll2.SLL2}


def main(path: str) -> None:
    with open(path, "rb") as file:
        reader, count = dpkt.pcap.Reader(file), 0
        if not (decode := LINK_TYPES.get(reader.datalink())):
            sys.exit(f"the dpkt peer does not decode link type {reader.datalink()}")
        for _, frame in reader:
            try:
                count += isinstance(getattr(decode(frame).data, "data", None), dpkt.tcp.TCP | dpkt.udp.UDP)
            except dpkt.UnpackError:
                continue
    print(count)


if __name__ == "__main__":
    main(*sys.argv[1:])
