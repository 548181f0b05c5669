"""The report's page. All text is escaped here, and the pictures are inert images."""

import base64
import contextlib
import html
import io
import re
import string
from collections.abc import Iterator, Mapping
from importlib import metadata, resources

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure

from ghz_qiskit.estimator.certificate import Certificate
from ghz_qiskit.estimator.estimate import Estimate
from ghz_qiskit.estimator.provenance import job_ids
from ghz_qiskit.plots.device import plot_device
from ghz_qiskit.plots.parity import plot_parity
from ghz_qiskit.plots.populations import plot_populations
from ghz_qiskit.plots.report import wording
from ghz_qiskit.plots.running import plot_running
from ghz_qiskit.support import display
from ghz_qiskit.support.errors import InputError

_PICTURES = {
    plot_populations: "The populations: what the qubits gave in Z.",
    plot_parity: "The parity on the equator, which shows the coherence.",
    plot_running: "The estimate as the shots came in.",
    plot_device: "The qubits used, and where bits flipped.",
}
_SHOWN_ELSEWHERE = re.compile(r"Assumes|Warning|Run |Report|Next run")
# IBM's name for an instance holds the account's id.
_ACCOUNT = re.compile(r"crn:v1:[\w:/-]+")


def render(result: Estimate, hashes: Mapping[str, str], command: str | None) -> bytes:
    """The page. `hashes` has each data file's SHA-256, and `command` analyses them."""
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    page = string.Template(template).substitute(
        title=_text(f"Fidelity of a {result.qubits}-qubit GHZ state"),
        body="\n".join(_body(result, hashes, command)),
    )
    return _ACCOUNT.sub("[instance]", page).encode("utf-8", "replace")


def _body(result: Estimate, hashes: Mapping[str, str], command: str | None) -> Iterator[str]:
    version = metadata.version("ghz-qiskit")
    yield f'<p class="claim{" yes" * result.entangled}">{_text(wording.claim(result))}</p>'
    yield f'<p class="origin">{_text(wording.origin(result))}</p>'
    yield f"<h2>Figures, at {display.percent(result.confidence)} confidence</h2>"
    yield _wide(display.table_as_html(wording.FIGURE_COLUMNS, wording.figures(result)))
    if pictures := "".join(_pictures(result)):
        yield f'<h2>Pictures</h2><div class="pictures">{pictures}</div>'
    for title, items in (("What is assumed", result.assumptions), ("Warnings", result.warnings)):
        if items:
            yield f"<h2>{title}</h2><ul>{''.join(f'<li>{_text(item)}</li>' for item in items)}</ul>"
    yield "<h2>Attempts</h2>"
    if isinstance(result, Certificate):
        yield _wide(display.table_as_html(wording.ATTEMPT_COLUMNS, wording.attempts(result)))
        yield "<p>Pilots choose what to try, and their fidelity is that at the fitted phase.</p>"
    else:
        yield "<p>This data alone. The confidence does not allow for any other run.</p>"
    yield f"<h2>Methods, to adapt</h2><p>{_text(wording.methods(result, version))}</p>"
    details = [row for row in result._rows() if not _SHOWN_ELSEWHERE.match(row[0])]
    yield "<h2>Details</h2>" + display.fields_as_html("", details)
    yield "<h2>Check it</h2>"
    yield display.fields_as_html("", [*_provenance(result, version, hashes)])
    if command is None:
        yield "<p>The data came from no file, so there is no hash and no command.</p>"
    else:
        yield f"<p>In the data's folder:</p><pre>{_text(command)}</pre>"


def _provenance(
    result: Estimate, version: str, hashes: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    info = result.record.info if result.record else {}
    yield "Analysed with", f"ghz-qiskit {version}"
    if isinstance(versions := info.get("versions"), dict):
        yield "Run with", ", ".join(f"{name} {number}" for name, number in versions.items())
    if isinstance(result, Certificate):
        jobs = {f"Jobs of run {n}": run.job_ids for n, run in enumerate(result.attempts, 1)}
    else:
        jobs = {"Jobs": job_ids(info.get("jobs", ()))}
    yield from ((name, ", ".join(ids)) for name, ids in jobs.items() if ids)
    yield from (("SHA-256", f"{digest} {name}") for name, digest in hashes.items())


def _pictures(result: Estimate) -> Iterator[str]:
    """Each picture that the data allows."""
    for draw, caption in _PICTURES.items():
        with contextlib.suppress(InputError), matplotlib.rc_context({"svg.hashsalt": "ghz"}):
            figure, stream = draw(result).figure, io.BytesIO()
            assert isinstance(figure, Figure)
            figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
            pyplot.close(figure)
            image = f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"
            yield (
                f'<figure><img alt="{caption}" src="{image}">'
                f"<figcaption>{caption}</figcaption></figure>"
            )


def _wide(table: str) -> str:
    return f'<div class="wide">{table}</div>'


def _text(text: str) -> str:
    return html.escape(display.printable(text))
