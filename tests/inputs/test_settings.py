import codecs
import math

import pytest

from pytest_cbre import CbreError
from pytest_cbre.inputs.settings.loading import load_settings
from pytest_cbre.inputs.settings.subdomains import SubdomainMatcher
from pytest_cbre.inputs.settings.values import Subdomain

TEXT = """confidence = "99.9%"
doi = "INF"
bound = "May"
profile = { "köp" = 3, b = { weight = 1 } }
"""


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.encode("utf-16"),
        f"[tool.cbre]\n{TEXT}".encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "cbre.toml").write_bytes(content)
    settings = load_settings(tmp_path)
    assert (settings.confidence, settings.doi, settings.bound) == (0.999, math.inf, "may")
    assert settings.profile["köp"].weight == 0.75


def test_options_beat_cbre_toml_which_beats_pyproject(tmp_path):
    (tmp_path / "pyproject.toml").write_text("[project]\n[tool.cbre]\ndoi = 2\nconfidence = 0.9")
    assert load_settings(tmp_path).doi == 2
    (tmp_path / "cbre.toml").write_text("doi = 3")
    assert (load_settings(tmp_path).doi, load_settings(tmp_path).confidence) == (3, 0.99)
    assert load_settings(tmp_path, overrides={"doi": None}).doi is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("confidense = 0.9", "confidense: unknown key; did you mean 'confidence'?"),
        ("confidence = 1", "confidence: must be above 0 and below 1"),
        ("target_pfd = true", "target_pfd: must be a number"),
        ("fail_under = nan", "fail_under: must be a number"),
        ("bound = 'mai'", "did you mean 'may'?"),
        ("source = [1]", "source: must be a string"),
        ("components = 1", "components: must be a table"),
        ("[components.a]\nstatefull = true", "components.a.statefull: unknown key; did you mean"),
        ("[components.shop.cart]\nstateful = true", 'needs quotes: "shop.cart"'),
        ("components.a.elements = 0", "must be a whole number from 1"),
        ("components.a.evidence = { demands = 1, failures = 2 }", "cannot exceed"),
        ("components.a.evidence.x = { demands = 1 }", "is no subdomain"),
        ("components.a = { reliability = 0.9, variance = 0.1 }", "must be below 0.09"),
        ("components.a.variance = 0.1", "needs a reliability"),
        ("components.a = { reliability = 0.9, prior = {} }", "cannot stand beside"),
        ("components.a.prior = { alpha = 1 }", "prior.beta: is missing"),
        ("interfaces.'a > b' = 0.9", 'must be written "caller -> callee"'),
        ("profile.a = { weight = -1 }", "profile.a.weight: must be above 0"),
        ("doi = 2\n[tool.cbre]", "stands outside [tool.cbre]"),
        ("[tool.pytest-cbre]", "did you mean [tool.cbre]?"),
        ("[tool.cber]\nfail_under = 0.9", "did you mean [tool.cbre]?"),
        ("[tool.pytest.cbre]", "did you mean [tool.cbre]?"),
        ("[cbre]", "did you mean [tool.cbre]?"),
        ("target_pfd = 0.999", "for a reliability of 0.999 write 0.001"),
        ("\ndoi = ", "is not valid TOML"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cause(tmp_path, text, message):
    (tmp_path / "cbre.toml").write_text(text)
    with pytest.raises(CbreError) as caught:
        load_settings(tmp_path)
    assert "cbre.toml: " in str(caught.value)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("test", "subdomain"),
    [
        ("tests/test_a.py::test", "all"),
        ("tests/test_buy.py::TestCard::test", "buy"),
        ("tests/test_buy.py::test_gift[card]", "gift"),
        ("tests/test_buy.py::test_gift[c]", "buy"),
        ("tests_old/test_a.py::test", None),
    ],
)
def test_the_most_specific_glob_gives_the_subdomain(test, subdomain):
    globs = {
        "all": "./tests/",
        "buy": "tests\\test_b*.py",
        "gift": "tests/test_buy.py::test_gift[card]",
    }
    matcher = SubdomainMatcher({name: Subdomain(1, (glob,)) for name, glob in globs.items()})
    assert matcher.subdomain_of(test, None) == subdomain
    assert matcher.subdomain_of(test, "gift") == "gift"


def test_a_tie_between_subdomains_is_an_error():
    matcher = SubdomainMatcher({"x": Subdomain(1, ("a*",)), "y": Subdomain(1, ("*b",))})
    with pytest.raises(CbreError, match="'x' and 'y' match it equally"):
        matcher.subdomain_of("ab", None)
