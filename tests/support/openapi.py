"""Holds messages to 3GPP's OpenAPI files, which are theirs and so are not in this repository."""

import functools
import os
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft4Validator
from referencing import Registry
from referencing.jsonschema import DRAFT4

FOLDER = os.environ.get("OPENAPI_DIR")
needs_openapi = pytest.mark.skipif(not FOLDER, reason="set OPENAPI_DIR to a folder of 3GPP's OpenAPI files")


@functools.cache
def _resource(name):
    return DRAFT4.create_resource(yaml.load((Path(FOLDER) / name).read_text(), yaml.CSafeLoader))


def assert_fits(value, file, schema):
    """For tests marked `needs_openapi`."""
    reference = {"$ref": f"{file}.yaml#/components/schemas/{schema}"}
    errors = Draft4Validator(reference, registry=Registry(retrieve=_resource)).iter_errors(value)
    assert [f"{error.json_path}: {error.message}" for error in errors] == []
