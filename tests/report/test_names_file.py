import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.names_file import parse_names
from ctnor_cli.runtime.documents import decoded

TEXT = """\
# a comment
10.0.0.5\tweb  web.example.com   # aliases are ignored
10.0.0.5 second-line
10.0.0.0/8 campus
10.0.0.0/24 "rack #1"
2001:DB8:0::5 caf\u00e9
fe80::1%lo0 link
10.0.0.5:TCP/443 portal
[2001:db8::5]:tcp/443 portal6
2001:db8::/32:udp/53 resolvers
10.0.0.6:53 dns
tcp/8001 checkout
"""


@pytest.mark.parametrize(
    ("address", "service", "name"),
    [
        ("10.0.0.5", None, "web"),
        ("10.0.0.6", None, "rack #1"),
        ("10.9.0.6", None, "campus"),
        ("11.0.0.1", None, None),
        ("2001:db8::5", None, "caf\u00e9"),
        ("fe80::1", None, "link"),
        ("10.0.0.5", "tcp/443", "portal"),
        ("10.0.0.5", "tcp/80", None),
        ("2001:db8::5", "tcp/443", "portal6"),
        ("2001:db8::9", "udp/53", "resolvers"),
        ("10.0.0.6", "udp/53", "dns"),
        (None, "tcp/8001", "checkout"),
        ("*", None, None),
    ],
)
def test_the_narrowest_rule_names(address, service, name):
    assert parse_names(TEXT, "hosts").name(address, service) == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_other_ways_to_save_it(encoding, line_end):
    assert parse_names(decoded(TEXT.replace("\n", line_end).encode(encoding)), "f") == parse_names(TEXT, "f")


def test_a_code_page_matters_only_in_a_name():
    assert parse_names(decoded(b"# caf\xe9\n10.0.0.1 a # \xe9"), "f").name("10.0.0.1", None) == "a"
    with pytest.raises(CtnorError, match=r"f: line 1: .* not UTF-8"):
        parse_names(decoded(b"10.0.0.1 caf\xe9"), "f")


@pytest.mark.parametrize(
    "line",
    ["web 10.0.0.5", "10.0.0.256 web", "10.0.0.5", "10.0.0.5 # web", '10.0.0.5 "web', "tcp/70000 x", "10.0.0.5,web"],
)
def test_a_bad_line_is_named(line):
    with pytest.raises(CtnorError, match=r"^hosts: line 2: "):
        parse_names(f"10.0.0.1 fine\n{line}\n", "hosts")
