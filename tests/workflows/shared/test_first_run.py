from ctnor_cli.runtime import jit
from ctnor_cli.workflows.shared import first_run
from tests.support.events import Wire, loaded, written


def test_what_is_compiled_aside_is_what_a_capture_needs(monkeypatch, tmp_path):
    wire = Wire()
    wire.tcp(server="10.0.0.2:443").open(0).call(1)
    wire.udp(10, "10.0.0.1:40000", "10.0.0.3:53")
    signatures, describe = [], jit.describe
    monkeypatch.setattr(jit, "describe", lambda *given: signatures.append(describe(*given)) or signatures[-1])
    first_run._find_no_calls()
    aside = set(signatures)
    signatures.clear()
    loaded(written(tmp_path / "trace", wire.frames))
    assert aside and aside <= set(signatures)
