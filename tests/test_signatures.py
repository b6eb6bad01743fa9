"""Every verb says in its signature and its docstring what it takes, and its example runs."""

import doctest
import inspect
import re
import typing

import pytest

import fastfert

VERBS = [
    "read",
    "scan",
    "fit",
    "compare",
    "bootstrap",
    "pool",
    "graduate",
    "project",
    "simulate",
    "load",
    "load_batches",
    "plot",
    "report",
]


@pytest.mark.parametrize("name", VERBS)
def test_options_are_typed_keywords_that_the_docstring_explains(name):
    verb = getattr(fastfert, name)
    parameters = inspect.signature(verb).parameters.values()
    assert not re.search(r"\bAny\b", str(inspect.signature(verb)))
    assert all(parameter.annotation is not parameter.empty for parameter in parameters)
    assert all(
        typing.get_origin(p.annotation) is typing.Unpack for p in parameters if p.kind is p.VAR_KEYWORD
    )
    assert [p.name for p in parameters if not re.search(rf"\b{p.name}\b", verb.__doc__)] == []
    assert "Returns" in verb.__doc__ and ">>>" in verb.__doc__


@pytest.mark.parametrize("name", [n for n in fastfert.__all__ if n != "__version__"])
def test_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(fastfert, name), name, globs={}):
        assert runner.run(test).failed == 0
