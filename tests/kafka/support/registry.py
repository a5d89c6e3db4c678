"""A stand-in for a schema registry, with the routes of Confluent's API that its serializers and a reader use."""

import json
from collections import Counter
from urllib.parse import unquote, urlsplit

from web import JsonServer


def error(code, message):
    """The status is the first three digits of the registry's own code."""
    return int(str(code)[:3]), {"error_code": code, "message": message}


class Registry(JsonServer):
    content_type = "application/vnd.schemaregistry.v1+json"

    def __init__(self):
        super().__init__()
        # A schema's id is its place in `schemas`, and its version its place among its subject's ids, both from 1.
        self.schemas = []
        self.subjects = {}
        # The Authorization header that it demands, if any.
        self.authorization = None
        self.is_overloaded = False
        self.requests = Counter()

    def section(self, **keys):
        """The product's configuration for it."""
        lines = [f"{key} = '{value}'\n" for key, value in ({"url": self.url} | keys).items()]
        return "".join(["[kafka.schema_registry]\n", *lines])

    def answer(self, method, target, headers, body):
        path = urlsplit(target).path
        self.requests[f"{method} {path}"] += 1
        if self.is_overloaded:
            return error(503, "Service Unavailable")
        if self.authorization and headers.get("Authorization") != self.authorization:
            return error(401, "Unauthorized")
        match [method, *map(unquote, path.strip("/").split("/"))]:
            case ["GET", "subjects"]:
                return 200, list(self.subjects)
            case ["GET", "schemas", "types"]:
                return 200, ["AVRO", "JSON", "PROTOBUF"]
            case ["GET", "schemas", "ids", number]:
                return self.by_id(int(number))
            case ["GET", "subjects", subject, "versions", version]:
                return self.by_version(subject, version)
            case ["POST", "subjects", subject, "versions"]:
                return 200, {"id": self.register(subject, json.loads(body))}
            case ["POST", "subjects", subject]:
                return self.look_up(subject, json.loads(body))
        return error(404, "HTTP 404 Not Found")

    @staticmethod
    def stored(request):
        """Answers leave out the type if it is Avro, and the references if there are none."""
        return {
            key: request[key] for key in ["schema", "schemaType", "references"] if request.get(key) not in (None, [], "AVRO")
        }

    def register(self, subject, request):
        schema = self.stored(request)
        if schema not in self.schemas:
            self.schemas.append(schema)
        number = self.schemas.index(schema) + 1
        if number not in self.subjects.setdefault(subject, []):
            self.subjects[subject].append(number)
        return number

    def by_id(self, number):
        if not 1 <= number <= len(self.schemas):
            return error(40403, f"Schema {number} not found")
        return 200, self.schemas[number - 1]

    def by_version(self, subject, version):
        if subject not in self.subjects:
            return error(40401, f"Subject '{subject}' not found.")
        ids = self.subjects[subject]
        version = len(ids) if version in ("latest", "-1") else int(version)
        if not 1 <= version <= len(ids):
            return error(40402, f"Version {version} not found.")
        number = ids[version - 1]
        return 200, {"subject": subject, "version": version, "id": number} | self.schemas[number - 1]

    def look_up(self, subject, request):
        if subject not in self.subjects:
            return error(40401, f"Subject '{subject}' not found.")
        for version, number in enumerate(self.subjects[subject], 1):
            if self.schemas[number - 1] == self.stored(request):
                return self.by_version(subject, version)
        return error(40403, "Schema not found")
