"""Options that say what to read, and how to turn it into channels."""

import click

from ctnor_cli.cli.options import bundle
from ctnor_cli.trace.settings import DATE_ORDERS, EVENT_KINDS, POOLINGS

traces_argument = click.argument("traces", nargs=-1, required=True, metavar="TRACE...")

decoding_options = bundle(
    click.option("--no-tunnels", is_flag=True, help="Use a tunnel's outer addresses, not those of what it carries."),
    click.option(
        "--date-order",
        type=click.Choice(DATE_ORDERS),
        help="Whether 03/04/2025 in an event table has the day or the month first.",
    ),
)

read_options = bundle(
    click.option(
        "--events",
        type=click.Choice(EVENT_KINDS),
        default="calls",
        show_default=True,
        help="What counts as an event: a request with its reply, or every packet.",
    ),
    click.option(
        "--server-port",
        multiple=True,
        metavar="PORT",
        help="A port that belongs to servers, where the guess is wrong: 50051, udp/7000 or 9000-9100. Repeats.",
    ),
    click.option(
        "--route",
        multiple=True,
        metavar="PATTERN",
        help="Requests whose path fits this are one endpoint, where the guess is wrong: '/users/*/orders'. Repeats.",
    ),
    decoding_options,
)

selection_options = bundle(
    click.option(
        "--host",
        multiple=True,
        metavar="IP_OR_CIDR",
        help="Hosts to analyse, or the names of workloads. Repeats.  [default: every host with something to test]",
    ),
    click.option(
        "--exclude",
        multiple=True,
        metavar="SPEC",
        help="Leave out an address, a network, a workload or a service: 10.0.0.9, 10.1.0.0/16, shop/cart, tcp/22 or "
        "10.0.0.9:tcp/22. Repeats.",
    ),
    click.option(
        "--same-host",
        multiple=True,
        metavar="IP,IP...",
        help="Addresses or networks of one host, which goes by the first: 10.0.0.5,127.0.0.1,::1. Repeats.",
    ),
    click.option(
        "--workloads",
        multiple=True,
        metavar="FILE",
        help="Addresses with one name are replicas of one host. A hosts file, or the output of "
        "`kubectl get pods,services -A -o json`. Repeats, oldest first.",
    ),
)

channel_options = bundle(
    selection_options,
    click.option(
        "--by",
        type=click.Choice(POOLINGS),
        default="peer",
        show_default=True,
        help="One input for each client of a served port, one for all of them, or one for each HTTP route or gRPC "
        "method that the capture shows.",
    ),
)
