"""Times ctnor and its peers as whole processes, in one run, on inputs built from the project's own files."""
