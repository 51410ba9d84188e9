import socket
import time
from datetime import date

import pytest
from download_users import User
from providers import KEY, Provider

from rainhouse.sources import download


@pytest.fixture
def provider():
    server = Provider()
    yield server
    server.stop()


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(time, "sleep", asked.append)
    return asked


@pytest.fixture
def today(monkeypatch):
    def set_to(*day):
        monkeypatch.setattr(download, "_today", lambda: date(*day))

    set_to(2024, 6, 15)
    return set_to


@pytest.fixture
def mirrored(user, provider, monkeypatch):
    """A user whose providers' own addresses lead to the local server."""
    monkeypatch.setenv("RAINHOUSE_MIRROR", provider.url)
    return user


@pytest.fixture
def user(tmp_path, provider, waits, today, monkeypatch):
    resolve = socket.getaddrinfo

    def loopback_only(host, *rest, **options):
        assert host == "127.0.0.1"
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    for variable in ("CDSAPI_URL", "ECDS_URL", "ECDS_KEY", "RAINHOUSE_MIRROR"):
        monkeypatch.delenv(variable, raising=False)
    for variable, value in {"CDSAPI_KEY": KEY, "CDSAPI_RC": str(tmp_path / "rc"), "no_proxy": "*"}.items():
        monkeypatch.setenv(variable, value)
    monkeypatch.setenv("ECDS_RC", str(tmp_path / "rc.ecds"))
    return User(tmp_path, provider)
