"""The small, asymmetric run that most tests make."""

import math
from pathlib import Path

import ghz_qiskit as ghz

TARGET = ghz.Target("0010", "minus")
FLAGS = "--backend ibm_guadalupe --target 0010 --sign minus --shots 300"
SUBMIT = f"submit {FLAGS} --out run.npz --yes"
POST = "POST /jobs"


def submit(target=TARGET, **options):
    usual = {"backend": "ibm_guadalupe", "shots": 300, "out": "run.npz", "yes": True}
    return ghz.submit(target, **usual | options)


def profile(text):
    """Write the profile named "mine"."""
    Path("backends.toml").write_text(f"[backends.mine]\n{text}\n")


def tolerance(fidelity, shots):
    """Four standard errors of the protocol, whose shots fail at the rate 2 (1 - F)/3."""
    rate = 2 * (1 - fidelity) / 3
    return 4 * 1.5 * math.sqrt(rate * (1 - rate) / shots)


def parts(server):
    """The stretch of the plan that each accepted job measures."""
    return [int(job.request["tags"][1].rsplit("-")[-1]) for job in server.jobs]
