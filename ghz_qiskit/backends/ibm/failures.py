"""The client's many errors as ours: short, with the next step, and with no token in them."""

import contextlib
import logging
import os
import re
import warnings
from collections.abc import Iterator

from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError

from ghz_qiskit.support.errors import BackendError, InputError, first_line

_SET_UP = "with QiskitRuntimeService.save_account, or set QISKIT_IBM_TOKEN."
_CREDENTIAL = re.compile(r"\b(Bearer|apikey)[ =]+[^\s\"'&]+", re.IGNORECASE)
_tokens: set[str] = set()


class PassingError(BackendError):
    """A failure that may be over in a minute: the network, an outage or the rate limit."""


def hide(token: str | None) -> None:
    """Keep this token out of every message, even if the service quotes it."""
    if token:
        _tokens.add(token)


def scrubbed(text: str) -> str:
    """The first line of a text from the service, with no credential in it."""
    hide(os.environ.get("QISKIT_IBM_TOKEN"))
    for token in _tokens:
        text = text.replace(token, "***")
    return first_line(Exception(_CREDENTIAL.sub(r"\1 ***", text)))


@contextlib.contextmanager
def talking(doing: str, then: str = "try again") -> Iterator[None]:
    """Around calls to the client. Its own error is not chained, since that may quote a token."""
    try:
        with _quiet():
            yield
    except (InputError, BackendError):
        raise
    except Exception as error:
        raise _translate(error, doing, then) from None


def _translate(error: Exception, doing: str, then: str) -> BackendError:
    if isinstance(error, AccountNotFoundError):
        return BackendError(f"No IBM Quantum account was found. Save your API key {_SET_UP}")
    chain: list[BaseException] = [error]
    while (earlier := chain[-1].__cause__ or chain[-1].__context__) and earlier not in chain:
        chain.append(earlier)
    status = next((s for link in chain if (s := getattr(link, "status_code", 0) or 0) > 0), 0)
    if status == 429:
        return PassingError(f"IBM's rate limit was reached while {doing}. In a minute, {then}.")
    if status >= 500 or any(type(link).__name__ == "RetryError" for link in chain):
        return PassingError(f"IBM's service failed while {doing}. In a few minutes, {then}.")
    # The client blames the token for a network failure too; only the chain tells them apart.
    if not status and any(map(_is_network, chain)):
        return PassingError(f"The connection to IBM failed while {doing}. Check it, and {then}.")
    if isinstance(error, InvalidAccountError | IBMNotAuthorizedError) or status == 401:
        return BackendError(f"IBM did not accept the account's token. Save a valid one {_SET_UP}")
    cause = scrubbed(re.sub(r" for url: \S+", ".", str(error)) or type(error).__name__)
    return BackendError(f"An error came back while {doing}: {cause}.\nMend that, and {then}.")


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
