"""Bytes to packet columns: compression, pcap, pcapng and headers."""
