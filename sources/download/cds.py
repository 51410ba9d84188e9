"""Requests to ECMWF's data stores, through the client that comes with cdsapi. The key stays in here."""

import ipaddress
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...studies.errors import InputError
from .catalogue import Entry
from .pieces import (
    AbsentError,
    FailedError,
    LostError,
    Order,
    OutageError,
    QueueFullError,
    RefusedError,
    TooLargeError,
)
from .web import retry_after

_KEY_FILES = {"CDSAPI": "~/.cdsapirc", "ECDS": "~/.cdsapirc.ecds"}


def store_address(entry: Entry) -> str:
    """The study's address for the data store, or else the environment's, or else the catalogue's."""
    return (entry.own_url or _trusted_addresses(entry)[0]).rstrip("/")


def _trusted_addresses(entry: Entry) -> list[str]:
    return [url for url in (os.environ.get(f"{entry.environment}_URL", "").strip(), entry.url) if url]


def check_access(entry: Entry) -> None:
    """Raise `InputError` unless the packages and the key for an order are there."""
    extras = {"cdsapi": "cds"} | ({"cfgrib": "grib"} if entry.layout == "s2s" else {})
    if missing := [extra for package, extra in extras.items() if find_spec(package) is None]:
        raise InputError(
            f"{entry.place}: provider '{entry.provider}' needs more packages. "
            f'Install them with: pip install "rainhouse[{",".join(missing)}]"'
        )
    _key(entry)
    # Study files are passed around, so one must not be able to send its reader's key where it likes.
    wanted = urlsplit(store_address(entry))
    trusted = [urlsplit(url)[:2] for url in _trusted_addresses(entry)]
    if wanted[:2] not in trusted and not _is_loopback(wanted.hostname or ""):
        raise InputError(
            f"{entry.place}: url would send your key to {wanted.hostname}. If you trust that host, set the "
            f"environment variable {entry.environment}_URL to the same address."
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _key(entry: Entry) -> str:
    """The store's own key, from the environment or its file. ECDS falls back on the other store's."""
    from cdsapi.api import read_config

    variable, key = f"{entry.environment}_KEY", ""
    for store in dict.fromkeys([entry.environment or "CDSAPI", "CDSAPI"]):
        settings = Path(os.environ.get(f"{store}_RC", _KEY_FILES[store])).expanduser()
        key = os.environ.get(f"{store}_KEY", "").strip()
        if key or (settings.is_file() and (key := read_config(settings).get("key", ""))):
            break
    if not key:
        raise InputError(
            f"{entry.place}: provider '{entry.provider}' needs a key. Set the environment variable "
            f"{variable} to the access token on your profile page at {urlsplit(entry.url).hostname}."
        )
    if not re.fullmatch(r"[!-9;-~]+", key):
        raise InputError(
            f"{entry.place}: the data store's key has a colon or a space, as old keys did. Set {variable} "
            f"to the access token on your profile page at {urlsplit(entry.url).hostname}."
        )
    return key


class DataStore:
    """Single requests to a data store. Each raises a `FailedError` that says what kind of failure it met."""

    def __init__(self, entry: Entry) -> None:
        self._entry = entry
        self._jobs: dict[str, Any] = {}

    def place(self, order: Order) -> str:
        """The id under which the store has queued the order."""
        with self._explaining(order):
            job = self._client.submit(order.dataset, dict(order.request))
        self._jobs[job.request_id] = job
        return job.request_id

    def result(self, order: Order, job_id: str) -> str | None:
        """The address of the order's result, or None while it waits."""
        with self._explaining(order, placed=True):
            if job_id not in self._jobs:
                self._jobs[job_id] = self._client.get_remote(job_id)
            job = self._jobs[job_id]
            status = job.status
            if status in ("accepted", "running"):
                return None
            if status not in ("dismissed", "deleted"):
                return job.get_results().location
        raise LostError(f"the data store has {status} the order")

    @cached_property
    def _client(self) -> Any:
        from ecmwf.datastores import Client

        def ignore(*_: object, **__: object) -> None:
            """The client's own log may have the key in it."""

        # One try each: the client's own retries would give up on an order.
        options: dict[str, Any] = {"maximum_tries": 1, "log_callback": ignore}
        return Client(store_address(self._entry), _key(self._entry), **options)

    @contextmanager
    def _explaining(self, order: Order, *, placed: bool = False) -> Iterator[None]:
        check_access(self._entry)
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except Exception as error:  # The client raises whatever a reply that it did not expect leads to.
            raise self._failure(error, order, placed=placed) from None

    def _failure(self, error: Exception, order: Order, *, placed: bool) -> FailedError:
        import requests

        said = " ".join(str(error).replace(_key(self._entry), "[key]").split())[:400] or type(error).__name__
        reply = error.response if isinstance(error, requests.HTTPError) else None
        status = 0 if reply is None else reply.status_code
        # These two come with statuses that otherwise mean a wrong key or a wrong request.
        if re.search(r"queued requests", said, re.IGNORECASE):
            return QueueFullError("your queue at the data store is full")
        if re.search(r"cost limits? exceeded|request is too large", said, re.IGNORECASE):
            return TooLargeError("the order is too large for the data store (cost limits exceeded)")
        if status in (401, 403):
            host = urlsplit(self._entry.url).hostname
            return RefusedError(
                f"the data store refused ({said}). Check {self._entry.environment}_KEY, which must be your "
                f"key for {host}, and accept the licence of the data set {order.dataset} there"
            )
        # Without a status: a broken connection, or a maintenance page in place of JSON.
        if status in (408, 429) or status >= 500 or (not status and isinstance(error, OSError)):
            wait = 0 if reply is None else retry_after(reply.headers)
            return OutageError(f"the data store does not answer ({said})", wait=wait)
        cause = f"the data store answered: {said}"
        if placed and (status in (404, 410) or re.search(r"rejected", said, re.IGNORECASE)):
            return LostError(cause)
        no_data = re.search(r"no ?data|not (yet )?available|valid combination", said, re.IGNORECASE)
        return (AbsentError if no_data else FailedError)(cause)
