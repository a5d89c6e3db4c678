"""The service on Apache Kafka. No test changes how librdkafka fetches. `.ci/run` sets RISKSTREAM and REFERENCE."""

import pytest

from registry import Registry


@pytest.fixture
def registry():
    with Registry() as registry:
        yield registry
