"""Which request made each call, and the traces that follow from that."""
