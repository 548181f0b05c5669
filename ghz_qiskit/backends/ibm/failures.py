"""The client's many errors as ours: short, with the next step, and with no token in them."""

import contextlib
import logging
import os
import re
import warnings
from collections.abc import Iterator
from typing import Any

from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError

from ghz_qiskit.support.errors import BackendError, InputError

_SET_UP = "with QiskitRuntimeService.save_account, or set QISKIT_IBM_TOKEN."
_CREDENTIAL = re.compile(r"\b(Bearer|apikey)[ =]+[^\s\"'&]+", re.IGNORECASE)
_LONGEST_TEXT, _REQUEST_TIMEOUT = 400, 408
_tokens: set[str] = set()


class ServiceError(BackendError):
    """A call to the client failed."""

    refusal: int | None = None
    """The HTTP status, if the service certainly did not act on the request."""


class PassingError(ServiceError):
    """A failure that may be over in a minute: the network, an outage or the rate limit."""


def hide(token: str | None) -> None:
    """Keep this token out of every message, even if the service quotes it."""
    if token:
        _tokens.add(token)


def scrubbed(text: object) -> str:
    """A text from the service on one line, with no credential in it."""
    hide(os.environ.get("QISKIT_IBM_TOKEN"))
    line = " ".join(str(text).split())
    for token in _tokens:
        line = line.replace(token, "***")
    return _CREDENTIAL.sub(r"\1 ***", line).strip("'\" ")[:_LONGEST_TEXT].rstrip(".")


def explained(code: object, message: object, solution: object) -> str:
    """One of IBM's errors, from the parts that it has."""
    text = ". ".join(scrubbed(part) for part in (message, solution) if part)
    return f"Error code {scrubbed(code)}; {text}".rstrip("; ") if code else text


@contextlib.contextmanager
def talking(doing: str, then: str = "try again", refused: str | None = None) -> Iterator[None]:
    """Around calls to the client. Its own error is not chained, since that may quote a token.

    `then` is the step after a failure, and `refused` the advice after a definite refusal.
    """
    try:
        with _quiet():
            yield
    except (InputError, BackendError):
        raise
    except Exception as error:
        chain: list[BaseException] = [error]
        while (earlier := chain[-1].__cause__ or chain[-1].__context__) and earlier not in chain:
            chain.append(earlier)
        refusal = _refusal(_response(chain))
        advice = refused if refusal and refused else f"Mend that, and {then}."
        failure = _translate(chain, doing, then, advice)
        failure.refusal = refusal
        raise failure from None


def _translate(chain: list[BaseException], doing: str, then: str, advice: str) -> ServiceError:
    error, response = chain[0], _response(chain)
    if isinstance(error, AccountNotFoundError):
        return ServiceError(f"No IBM Quantum account was found. Save your API key {_SET_UP}")
    status = next(
        (s for x in (*chain, response) if (s := getattr(x, "status_code", 0) or 0) > 0), 0
    )
    if status == 429:
        return PassingError(f"IBM's rate limit was reached while {doing}. In a minute, {then}.")
    if status >= 500 or any(type(link).__name__ == "RetryError" for link in chain):
        return PassingError(f"IBM's service failed while {doing}. In a few minutes, {then}.")
    # The client blames the token for a network failure too; only the chain tells them apart.
    if status == _REQUEST_TIMEOUT or (not status and any(map(_is_network, chain))):
        return PassingError(f"The connection to IBM failed while {doing}. Check it, and {then}.")
    if isinstance(error, InvalidAccountError | IBMNotAuthorizedError) or status == 401:
        return ServiceError(f"IBM did not accept the account's token. Save a valid one {_SET_UP}")
    if response is not None:
        return ServiceError(
            f"IBM refused while {doing} (HTTP {status}): {_said(response)}.\n{advice}"
        )
    cause = scrubbed(re.sub(r" for url: \S+", ".", str(error)) or type(error).__name__)
    return ServiceError(f"An error came back while {doing}: {cause}.\n{advice}")


def _response(chain: list[BaseException]) -> Any:
    return next((r for link in chain if (r := getattr(link, "response", None)) is not None), None)


def _refusal(response: Any) -> int | None:
    """A 4xx is final, unless the client had tried before: that attempt may have got through."""
    status = getattr(response, "status_code", 0)
    retries = getattr(getattr(response, "raw", None), "retries", None)
    is_final = 400 <= status < 500 and status != _REQUEST_TIMEOUT
    return status if is_final and not getattr(retries, "history", ()) else None


def _said(response: Any) -> str:
    """IBM's messages and solutions. A proxy on the way may answer in HTML."""
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
        body = response.json()
        errors = body.get("errors") or [body["error"]]
        return ". ".join(explained(e.get("code"), e["message"], e.get("solution")) for e in errors)
    return scrubbed(response.reason or "no reason was given")


def _is_network(error: BaseException) -> bool:
    return isinstance(error, ConnectionError | TimeoutError) or type(error).__module__.startswith(
        ("urllib3.", "socket", "ssl", "http.")
    )


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The client warns of things that we report ourselves, and quotes the service as it does."""
    loggers = [*map(logging.getLogger, ("qiskit_ibm_runtime", "ibm-cloud-sdk-core", "urllib3"))]
    unset = [logger for logger in loggers if logger.level == logging.NOTSET]
    for logger in unset:
        logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        for logger in unset:
            logger.setLevel(logging.NOTSET)
