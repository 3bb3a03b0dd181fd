import pytest
from hypothesis import settings

from fmmgas import _core

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request):
    _core.select_instruction_set(request.param)
    yield
    _core.select_instruction_set(_core.instruction_sets()[0])
