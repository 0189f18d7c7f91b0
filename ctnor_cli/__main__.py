"""`python -m ctnor_cli`."""

from ctnor_cli.cli.main import main

main()
