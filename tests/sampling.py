"""Property tests whose examples are dear: a few in the quick suite, and all in the slow one."""

import inspect

import pytest
from hypothesis import given, settings


def sampled(*strategies, quick, slow):
    """Use in place of `given`. The strategies fill the last arguments, and pytest the others."""

    def decorate(check):
        def test(examples, **others):
            settings(max_examples=examples)(given(*strategies)(check))(**others)

        others = list(inspect.signature(check).parameters.values())[: -len(strategies)]
        examples = inspect.signature(test).parameters["examples"]
        test.__signature__ = inspect.Signature([*others, examples])
        counts = [quick, pytest.param(slow, marks=pytest.mark.slow)]
        return pytest.mark.parametrize("examples", counts)(test)

    return decorate
