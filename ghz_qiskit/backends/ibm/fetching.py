"""What a job leaves behind: its shots, their timing, and its charge. Each can come late."""

import contextlib
import time
from typing import Any

from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder

from ghz_qiskit.backends.ibm.account import Link
from ghz_qiskit.backends.ibm.failures import PassingError, ServiceError, talking
from ghz_qiskit.backends.ibm.job import Chunk, Job
from ghz_qiskit.backends.ibm.ledger import Ledger
from ghz_qiskit.backends.pubs import read_result
from ghz_qiskit.support.errors import BackendError

RESULT_PAUSES_S = (1.0, 2.0, 4.0)
"""Between requests for the result of a job that has just completed without one."""


def fetch(ledger: Ledger, link: Link) -> None:
    """Save the shots of each job that is done. One that fails does not hold up the others."""
    failure: BackendError | None = None
    for job in ledger.having("done", "empty"):
        before = job.to_dict()
        try:
            _fetch(job, ledger, link)
        except PassingError as error:
            failure = failure or (error if job.state == "done" else None)
        except ServiceError as error:
            if job.state == "empty" or error.refusal == 404:
                job.state = "empty"
            else:
                job.reason = "it could not be read"  # With this on file, `cancel` gives it up.
                failure = failure or BackendError(
                    f"{error} To go on without that job, first run {ledger.command('cancel')}."
                )
        if job.to_dict() != before:
            ledger.save()
    if failure:
        raise failure


def read_usage(ledger: Ledger, link: Link) -> bool:
    """Note the charges that have become final, and return whether any has. It never fails."""
    pending = [job for job in ledger.jobs if job.usage_pending]
    for job in pending:
        with contextlib.suppress(BackendError), talking("reading the usage"):
            usage = link.service.job(job.id).metrics()["usage"]
            if usage.get("status", "pending") != "pending":
                job.usage_seconds = _number(_seconds(usage))
                job.usage_resource_units = _number(usage.get("value"))
    return not all(job.usage_pending for job in pending)


def _fetch(job: Job, ledger: Ledger, link: Link) -> None:
    with talking(f"fetching job {job.id}", f"run {ledger.command('collect')}"):
        remote = link.service.job(job.id)
        for pause in (0, *(RESULT_PAUSES_S if job.state == "done" else ())):
            time.sleep(pause)
            # The Sampler's own decoder fails on a register named, say, "size".
            if (result := remote.result(decoder=ExecutorResultDecoder)) is not None:
                break
        else:
            job.state = "empty"
            return
        shots = read_result(ledger.part(job), result, ledger.record.info["layout"])
        job.chunk_timing = [
            Chunk(start=span.start, stop=span.stop, parts=[vars(part) for part in span.parts])
            for span in result.metadata.chunk_timing
        ]
        ledger.keep(job, shots)


def _seconds(usage: dict[str, Any]) -> Any:
    """IBM is retiring the field in seconds. A job's one billing metric is in seconds too."""
    if (seconds := usage.get("qpu_charge_time_seconds")) is not None:
        return seconds
    details = usage.get("details") or []
    return (details[0].get("metric") or {}).get("value") if len(details) == 1 else None


def _number(value: Any) -> float | None:
    return None if value is None else float(value)
