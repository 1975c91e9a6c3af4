"""What a test needs and a machine may lack. Such a test is skipped, except under `.ci/run`, which installs it all."""

import importlib
import os

import pytest


def lacking(reason):
    (pytest.fail if os.environ.get("FLOWDSL_NO_SKIPS") else pytest.skip)(reason)


def optional(name):
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        lacking(str(error))
