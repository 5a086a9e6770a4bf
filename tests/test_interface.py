"""The public names: their docstrings agree with their signatures, and their examples run."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import gpuhk
from gpuhk.ascent.efforts import EFFORTS
from gpuhk.instances.metrics import METRICS
from gpuhk.runtime import choices

METHODS = ("from_points", "from_matrix", "from_roads", "costs", "walk")
PUBLIC = {name: getattr(gpuhk, name) for name in gpuhk.__all__}
PUBLIC |= {name: getattr(gpuhk.Instance, name) for name in METHODS}
FUNCTIONS = [name for name, value in PUBLIC.items() if not inspect.isclass(value)]
RESULTS = [name for name in PUBLIC if name.endswith(("Result", "Progress"))]


def sections(name):
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(PUBLIC[name]), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described_in(section):
    """The names that have an indented description below them."""
    lines = re.findall(r"^(\w.*)\n    \S", section, re.M)
    return sorted(name for line in lines for name in line.split(", "))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_result_and_errors(name):
    parameters = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert list(sections(name)) == ["Parameters", "Returns", "Raises", "Examples"]
    assert described_in(sections(name)["Parameters"]) == sorted(parameters)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_documents_its_attributes(name):
    kind = PUBLIC[name]
    is_class = dataclasses.is_dataclass(kind)
    fields = [field.name for field in dataclasses.fields(kind)] if is_class else kind._fields
    properties = [key for key, value in vars(kind).items() if isinstance(value, property)]
    assert described_in(sections(name)["Attributes"]) == sorted([*fields, *properties])


def test_an_instance_has_the_attributes_that_it_documents():
    instance = gpuhk.Instance.from_points([(0, 0)])
    assert all(hasattr(instance, x) for x in described_in(sections("Instance")["Attributes"]))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"gpuhk": gpuhk, "np": np, "Path": Path}
    example = doctest.DocTestParser().get_doctest(sections(name)["Examples"], names, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed


def test_the_literal_types_list_what_the_tables_hold():
    assert set(get_args(choices.MetricName)) == set(METRICS)
    assert set(get_args(choices.EffortName)) == set(EFFORTS)
