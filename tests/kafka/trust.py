"""Which authorities are trusted without `ssl.ca.location`. The machine's own store is never changed."""

import shutil
import subprocess

import pytest

from product import TUESDAY


@pytest.fixture(autouse=True)
def no_authority(desk, kafka, monkeypatch):
    for variable in ["SSL_CERT_FILE", "SSL_CERT_DIR"]:
        monkeypatch.delenv(variable, raising=False)
    kafka.create("ticks")
    kafka.allow("READ", "ticks")
    desk.tick(TUESDAY, 101)
    login = desk.scram()
    del login["properties"]["ssl.ca.location"]
    desk.configure(login=login)


def test_the_systems_store_does_not_vouch_for_the_tests_broker(desk):
    service = desk.start()
    service.wait_for_log("certificate verify failed")
    assert service.get("/readyz")[0] == 503


def test_ssl_cert_file_is_honoured(desk, kafka, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(kafka.folder / "ca.crt"))
    desk.start().wait_for_value(101)


def test_ssl_cert_dir_is_honoured(desk, kafka, monkeypatch):
    store = desk.folder / "authorities"
    store.mkdir()
    shutil.copy(kafka.folder / "ca.crt", store)
    subprocess.run(["openssl", "rehash", store], check=True)
    monkeypatch.setenv("SSL_CERT_DIR", str(store))
    desk.start().wait_for_value(101)


def test_both_variables_count_and_folders_may_be_several(desk, kafka, monkeypatch):
    store = desk.folder / "authorities"
    store.mkdir()
    shutil.copy(kafka.folder / "ca.crt", store)
    subprocess.run(["openssl", "rehash", store], check=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(kafka.folder / "stranger.crt"))
    monkeypatch.setenv("SSL_CERT_DIR", f"{desk.folder / 'absent'}:{store}")
    desk.start().wait_for_value(101)


def test_the_configuration_wins_over_the_environment(desk, kafka, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(kafka.folder / "ca.crt"))
    desk.configure(login=desk.scram(authority="stranger"))
    desk.start().wait_for_log("certificate verify failed")
