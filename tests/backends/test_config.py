import pytest

import ghz_qiskit as ghz
from ghz_qiskit.backends.config import find_profile


def test_look_up_order(tmp_path):
    own = tmp_path / "config" / "ghz-qiskit" / "backends.toml"
    own.parent.mkdir(parents=True)
    assert find_profile(None)[0] == "aer"
    for rank, file in enumerate([own, tmp_path / "backends.toml", tmp_path / "given.toml"], 1):
        file.write_text(f"[backends.aer]\ndephasing = 0.{rank}\n[backends.only{rank}]")
        config = file if rank == 3 else None
        assert find_profile("aer", config)[1].dephasing == rank / 10
        assert find_profile("only1", config)[1] == find_profile("only1")[1]
        assert find_profile("ideal", config)[1].depolarizing_2q == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_and_line_end(encoding, tmp_path):
    text = '# Grüße\r\ndefault = "mine"\r[backends.mine]\r\nt1_us = 50\r\n'
    (tmp_path / "backends.toml").write_bytes(text.encode(encoding))
    assert find_profile(None)[1].t1_us == 50


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[backends.a]\ndepolarising_2q = 0.1", "Did you mean 'depolarizing_2q'"),
        ("[backends.a]\nreadout_0_to_1 = 1.5", "readout_0_to_1 should be less than or equal to 1"),
        ("[backends.a]\ndephasing = nan", "dephasing"),
        ("[backends.a]\ndephasing = true", "dephasing"),
        ("[backends.a]\nt1_us = 10\nt2_us = 30", "twice"),
        ('[backends.a]\ndevice = "fake_fez"\ndephasing = 0.1', "its own noise"),
        ("[backends.a]\nerror_scale = 2", "only to a fake_"),
        ('[backends.a]\ndevice = "ibm_fez"\nadded_phase = 1', "its own noise"),
        ('[backends.a]\ndevice = "fake_fez"\ndead_qubits = [-1]', "dead_qubits"),
        ('[backends.a]\ninstance = "mine"', "only to an ibm_"),
        ('[backends.a]\ndevice = "kingston"', "fake_ or ibm_"),
        ('[backends.a]\ndevice = "ibm_fez"\ntoken = "hunter2"', "save_account"),
        ('api_key = "hunter2"', "save_account"),
        ("[backend.a]", "Did you mean 'backends'"),
        ("[lab]\ndephasing = 0.1", "[backends.lab]"),
        ("[backends]\ndephasing = 0.1", "[backends.NAME]"),
        ("[backends.a", "not valid TOML"),
    ],
)
def test_mistakes_are_named(text, cause, cli, tmp_path):
    (tmp_path / "my.toml").write_text(text)
    status, _, err = cli("run --qubits 2 --backend a --config my.toml")
    assert (status, err.count("\n")) == (2, 1)
    assert "my.toml" in err
    assert cause in err
    assert "hunter2" not in err


@pytest.mark.parametrize(
    ("name", "nearest"), [("idael", "ideal"), ("fake_kingstn", "fake_kingston")]
)
def test_a_misspelt_name_gets_the_nearest(name, nearest):
    with pytest.raises(ghz.InputError, match=f"Did you mean '{nearest}'"):
        ghz.estimate_fidelity(2, backend=name)


def test_the_listing(cli, tmp_path):
    (tmp_path / "backends.toml").write_text('[backends.mine]\ndevice = "ibm_fez"')
    listing = cli("backends --json").json
    kinds = {entry["name"]: (entry["kind"], entry["source"]) for entry in listing["backends"]}
    assert kinds["mine"] == ("hardware", "backends.toml")
    assert kinds["kingston"] == ("fake", "built in")
    assert {"fake_kingston", "fake_manila"} <= set(listing["fake_devices"])
    assert "relaxing" in cli("backends").out
