"""What the oldest Qiskit that is allowed cannot do."""

import pytest
from qiskit import qpy

newer_qiskit = pytest.mark.skipif(
    qpy.QPY_VERSION < 18, reason="This Qiskit cannot read the samples' QPY, or keep a unitary."
)
