"""What help() and an editor show: every public call has an example, and a readable signature."""

import doctest
import inspect
import re
import typing

import pytest

import lancopula as lc
import lancopula.sklearn
from lancopula.bases.polynomials import PolynomialBasis
from lancopula.catalogue import registry
from lancopula.core.types import Distributions
from lancopula.marginals.registry import keywords
from tests.support import fit, normal_pair

# A user writes these in a family, and does not call them. `closed_logpdf` shows how.
WRITTEN_BY_USERS = re.compile(r"\.(exact|closed_(?!logpdf).*)$")


def public_calls():
    """Each public class and function, and each method of those classes and of what they return."""
    found = [getattr(one, name) for one in (lc, lc.datasets, lc.sklearn) for name in one.__all__]
    returned = [type(lc.block_product([lc.family("gaussian", 0.5)] * 2))]
    for kind in [*filter(inspect.isclass, found), *returned]:
        found += [getattr(kind, name, None) for name in dir(kind) if not name.startswith("_")]
    found += [getattr(PolynomialBasis, name) for name in ("scores", "integrals", "reflect")]
    calls = [inspect.unwrap(getattr(one, "__func__", one)) for one in found if callable(one)]
    ours = [one for one in calls if (getattr(one, "__module__", "") or "").startswith("lancopula")]
    return {f"{one.__module__[10:]}.{one.__qualname__}": one for one in ours}


CALLS = public_calls()


@pytest.mark.parametrize("name", [name for name in CALLS if not WRITTEN_BY_USERS.search(name)])
def test_a_call_has_an_example_that_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_FAMILIES", dict(registry._FAMILIES))
    test = doctest.DocTestParser().get_doctest(CALLS[name].__doc__, {"__name__": ""}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(test)
    assert attempted and not failed


def signatures():
    for name, call in CALLS.items():
        if not (inspect.isclass(call) and issubclass(call, Exception)):
            yield name, inspect.signature(call)


def test_no_signature_shows_the_inside_of_a_type():
    insides = re.compile(r"numpy\.|_Supports|_Nested|typing\.|collections\.abc|lancopula\.")
    assert [name for name, signature in signatures() if insides.search(str(signature))] == []


def test_every_option_is_a_literal_that_holds_its_default():
    for name, signature in signatures():
        for one in signature.parameters.values():
            is_open = one.annotation in ("Distributions", "Margins")
            if isinstance(one.default, str) and not is_open:
                assert "Literal[" in one.annotation and repr(one.default) in one.annotation, name


def test_an_editor_offers_every_word_of_distributions():
    offered = {word for part in typing.get_args(Distributions) for word in typing.get_args(part)}
    assert offered == set(keywords())


def options():
    data = normal_pair(60).assign(t=range(60))
    pair = data[["x", "y"]]
    fitted = fit(pair, N=1)
    return [
        (lc.LancasterCopula.fit, [pair], "method weight_kind missing scores"),
        (lc.LancasterVine.fit, [pair], "method weight_kind missing"),
        (lc.MultivariateLancasterCopula.fit, [data], "weight_kind missing"),
        (lc.VaryingCopula.from_formula, ["x + y ~ t", data], "method weight_kind missing"),
        (lc.compare_orders, [pair], "scores missing"),
        (lc.compare_families, [pair], "criterion missing"),
        (lc.families, [], "kind"),
        (lc.plot_pairwise, [lc.pairwise(pair)], "value"),
        (lc.family("frank", 1).plot, [], "kind scale"),
        (lc.LancasterVine.fit(pair).plot, [], "kind"),
        (fitted.plot, [], "kind scale"),
        (fitted.return_curve, [1, 10], "kind"),
        (fitted.distributions["x"].plot, [], "kind side"),
    ]


def test_a_literal_lists_the_choices_that_the_call_takes():
    for call, arguments, names in options():
        for name in names.split():
            with pytest.raises(lc.ArgumentError, match="The choices are") as caught:
                call(*arguments, **{name: "?"})
            choices = re.findall(r"'(\w+)'", str(caught.value).partition("The choices are")[2])
            if name == "missing" and call not in (lc.LancasterCopula.fit, lc.LancasterVine.fit):
                with pytest.raises(lc.ArgumentError, match="keep"):
                    call(*arguments, missing="keep")
                choices.remove("keep")
            annotation = inspect.signature(call).parameters[name].annotation
            assert set(re.findall(r"'(\w+)'", annotation)) == set(choices), (call, name)
