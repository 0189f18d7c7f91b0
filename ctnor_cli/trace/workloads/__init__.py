"""Which workload each address belongs to: the files that say so, and their effect on a trace."""
