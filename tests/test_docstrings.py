"""Every public function, class and method has an example, and it prints what it says."""

import doctest
import inspect

import pytest

import fmmgas as fg
from fmmgas.problem.models.base import PointModel


def public():
    for module in (fg, fg.theory):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield name, thing
            for part in vars(thing) if inspect.isclass(thing) else ():
                # What a model gives the solvers is for contributors, and not in the reference.
                is_hidden = part.startswith("_") or part in vars(PointModel)
                if not is_hidden and inspect.isroutine(member := getattr(thing, part)):
                    # A cached property is a routine too, but cannot be called.
                    yield from [(f"{name}.{part}", member)] * callable(member)


PUBLIC = dict(public())


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried
    assert not failed


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_short_types(name):
    assert "numpy._typing" not in str(inspect.signature(PUBLIC[name]))


def test_no_property_begins_with_what_sphinx_takes_for_a_type():
    classes = filter(inspect.isclass, PUBLIC.values())
    members = [
        pair for one in classes for pair in inspect.getmembers(one, inspect.isdatadescriptor)
    ]
    summaries = [(x.__doc__ or "").partition("\n")[0] for name, x in members if name[0] != "_"]
    assert len(summaries) > 10
    assert not [summary for summary in summaries if ":" in summary]
