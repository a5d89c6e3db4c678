"""The slow checks of the service: on three brokers, and with logins that need a server of their own."""

import pytest

from quorum import Cluster


@pytest.fixture
def kafka(tmp_path_factory):
    """A new cluster, in place of the lone broker."""
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.kill()
