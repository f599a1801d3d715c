"""`help()` is enough to use each public function."""

import inspect

import pytest

import flexhen
from flexhen.api.running import Options

FUNCTIONS = [name for name in flexhen.__all__ if inspect.isfunction(getattr(flexhen, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_every_argument_and_its_result(name):
    function = getattr(flexhen, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    arguments = list(signature.parameters)
    if "options" in arguments:
        arguments += Options.__annotations__
    assert [argument for argument in arguments if f"{argument}: " not in text] == []
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert ("Raises:" in text) == bool(arguments)
