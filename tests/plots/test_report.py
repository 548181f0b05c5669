import base64
import hashlib
import html
import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import ghz_qiskit as ghz

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<script>document.title='ran'</script><img src=x onerror=alert(1)> $x^$"
COUNTS = {
    "ZZ": {"01": 470, "10": 480, "00": 50},
    "XX": {"01": 470, "10": 480, "11": 50},
    "YY": {"01": 490, "10": 460, "11": 50},
}


def text_of(path):
    return html.unescape(re.sub("<[^>]*>", " ", Path(path).read_text("utf-8")))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A guarded run whose file holds markup and an account's id, and its report."""
    folder = tmp_path_factory.mktemp("private")
    result = ghz.estimate_fidelity(4, backend="fake_guadalupe", guards=True, engine="stim", seed=1)
    warnings = [
        MARKUP,
        "crn:v1:bluemix:public:quantum-computing:us-east:a/0123abcd:89ef::",
        "x" * 300,
    ]
    info = {**result.record.info, "backend": MARKUP, "warnings": warnings}
    ghz.save_run(replace(result.record, info=info), folder / "run.npz")
    ghz.report(folder / "run.npz", out=folder / "report.html")
    return result, folder


def test_a_report_keeps_its_figures_apart_and_names_its_data(hostile):
    result, folder = hostile
    text = text_of(folder / "report.html")
    assert re.search(rf"Post-selected: .* of shots +{result.fidelity:.4f}", text)
    assert "Raw: all shots" in text
    assert "No physical device was used" in text
    assert all(assumption in text for assumption in result.assumptions)
    assert hashlib.sha256((folder / "run.npz").read_bytes()).hexdigest() in text
    assert "0123abcd" not in text
    assert str(folder) not in text


def test_text_stays_text_and_nothing_is_fetched(hostile):
    page = (hostile[1] / "report.html").read_text("utf-8")
    assert html.escape(MARKUP) in page
    assert "<script" not in page
    assert "href" not in page
    images = re.findall(r'<img [^>]*src="([^"]*)"', page)
    assert len(images) == page.count("<img") == 4
    for image in images:
        assert b"<script" not in base64.b64decode(image.removeprefix("data:image/svg+xml;base64,"))


def test_the_command_in_a_report_gives_its_result(cli):
    Path("my counts.json").write_text(json.dumps(COUNTS))
    options = {"target": ghz.Target("01", -1), "confidence": 0.9, "reverse_bits": True}
    result = ghz.report("my counts.json", **options)
    (command,) = re.findall("<pre>ghz-qiskit (.*)</pre>", Path("report.html").read_text("utf-8"))
    assert cli("", *shlex.split(html.unescape(command)), "--json").json == result.to_dict()
    assert "does not say whether it was measured or simulated" in text_of("report.html")


def test_a_folders_report_holds_neither_its_path_nor_an_earlier_report(tmp_path, monkeypatch):
    monkeypatch.setattr("ghz_qiskit.plots.report.page._PICTURES", {})
    (folder := tmp_path / "data").mkdir()
    for name, counts in COUNTS.items():
        (folder / f"{name}.json").write_text(json.dumps(counts))
    (folder / "notes.txt").write_text("Tuesday")
    for _ in range(2):
        ghz.report(folder, out=folder / "report.html", target="01", force=True)
    text = text_of(folder / "report.html")
    assert text.count("SHA-256") == 4
    assert str(tmp_path) not in text


def test_a_mitigated_value_makes_no_claim():
    result = ghz.estimate_fidelity(40, engine="stim", mitigate=True, seed=1)
    ghz.report(result)
    assert result.mitigated.lower_bound > 0.5
    assert "Entanglement is not shown" in text_of("report.html")


def test_the_command_overwrites_nothing(cli):
    Path("c.json").write_text(json.dumps(COUNTS))
    Path("report.html").write_text("mine")
    assert cli("report c.json").status == cli("report c.json --out c.json --force").status == 2
    assert Path("report.html").read_text() == "mine"
    assert cli("report c.json --target 01 --sign minus --force --json").json["entangled"]


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not on the PATH")
def test_it_fits_a_narrow_and_a_wide_screen(hostile, tmp_path):
    source = html.escape((hostile[1] / "report.html").read_text("utf-8"))
    frames = "".join(
        f'<iframe width="{width}" srcdoc="{source}"></iframe>' for width in (360, 1400)
    )
    probe = """onload = () => { document.body.textContent = JSON.stringify(
        [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
            title: page.title,
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
            pictures: [...page.images].filter(img => img.naturalWidth && img.width > 250).length,
        }))) }"""
    Path("probe.html").write_text(f"<body>{frames}<script>{probe}</script>", "utf-8")
    quiet = "gpu quic background-networking component-update sync"
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet.split())]
    flags += [f"--user-data-dir={tmp_path / 'browser'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    line = [BROWSER, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    shown = subprocess.run(line, capture_output=True, text=True, timeout=120, check=True).stdout
    expected = {"title": "Fidelity of a 4-qubit GHZ state", "overflow": 0, "pictures": 4}
    assert json.loads(re.search(r"<body>(\[.*\])", shown)[1]) == [expected] * 2
