"""The service on Apache Kafka. No test changes how librdkafka fetches. `.ci/run` sets RISKSTREAM and REFERENCE."""

import pytest

pytest.register_assert_rewrite("product")

from product import Desk  # noqa: E402


@pytest.fixture
def desk(tmp_path, kafka):
    desk = Desk(tmp_path, kafka)
    yield desk
    for service in desk.started:
        service.kill()
        # pytest shows this only for a test that failed.
        print(f"--- {' '.join(service.process.args[1:])}\n{service.log()[-4000:]}")
