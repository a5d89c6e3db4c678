"""Messages as confluent-kafka's own serializers write them. Each registers its schema when it writes its first."""

import json
from datetime import datetime

from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import SerializationContext

MILLIS = {"type": "long", "logicalType": "timestamp-millis"}


def record(name, /, **fields):
    """An Avro record. A field is given by its type, or by a pair of its type and its other attributes."""
    pairs = {field: kind if isinstance(kind, tuple) else (kind, {}) for field, kind in fields.items()}
    listed = [{"name": field, "type": kind} | more for field, (kind, more) in pairs.items()]
    return {"type": "record", "name": name, "namespace": "desk", "fields": listed}


TICK = record("Tick", ts=MILLIS, factor="string", value="double")


def at(day, time="12:00:00"):
    return datetime.fromisoformat(f"{day}T{time}Z")


def writer(serializer, topic, part):
    return lambda message: serializer(message, SerializationContext(topic, part))


def avro(registry, schema, topic="ticks", part="value", references=()):
    """A function from a message to its bytes. A reference is a type's name, its subject and its version."""
    schema = Schema(json.dumps(schema), "AVRO", [SchemaReference(*reference) for reference in references])
    return writer(AvroSerializer(SchemaRegistryClient({"url": registry.url}), schema), topic, part)


def json_schema(registry, schema, topic="ticks"):
    return writer(JSONSerializer(json.dumps(schema), SchemaRegistryClient({"url": registry.url})), topic, "value")


def avro_tick(registry, day, value, factor="ACME"):
    return avro(registry, TICK)({"ts": at(day), "factor": factor, "value": value})
