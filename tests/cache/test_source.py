import shutil

import pytest

from phmc.cache.keys import CHECKOUT
from phmc.cache.source import closure, read_module

SAMPLE = b'''
"""A module."""
class Step:
    """A class."""
    def run(self, x: float = 1e-3, *rest, width=4) -> str:
        """A method."""
        values = {**{"a": None}, "b": [y[1:, ::2] for y in rest if y], "c": ()}
        return f"{x:{width}.2f} it's {values!r} {x=}" "\\n" f"{{{x:>{width}}}}" + u"\\u00e9"
'''


def digest(text):
    return read_module(text, "phmc").digest


def test_the_digest_is_the_same_on_every_python():
    """CI runs this on each supported version; stored results would be stale on one that differed."""
    assert digest(SAMPLE)[:16] == "cb6cd33c55da4f80"


def test_comments_docstrings_and_layout_do_not_count():
    bare = SAMPLE.replace(b'"""A method."""', b"# Now a comment.\n\n").replace(b"A module", b"Other words")
    assert digest(bare.replace(b'"a": None', b"'a' :  None").replace(b"1e-3", b"0.001")) == digest(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"1e-3", b"1e-4"),
        (b"=4", b"=4.0"),
        (b"=4", b"='4'"),
        (b"None", b"False"),
        (b"[1:,", b"[:1,"),
        (b"!r", b""),
        (b".2f", b".3f"),
        (b"()}", b"[]}"),
        (b"*rest, width=4", b"width=4, *rest"),
    ],
)
def test_any_change_to_code_counts(old, new):
    assert digest(SAMPLE.replace(old, new)) != digest(SAMPLE)


@pytest.mark.parametrize(
    ("text", "reached"),
    [
        ("import phmc.a.b", {"phmc.a", "phmc.a.b", "phmc.c"}),
        ("from phmc.a import b", {"phmc.a", "phmc.a.b", "phmc.c"}),
        ("from .a.b import name", {"phmc.a", "phmc.a.b", "phmc.c"}),
        ("def late():\n    from phmc import c", {"phmc.c"}),
        ("if TYPE_CHECKING:\n    import phmc.a\nelse:\n    import phmc.c", {"phmc.c"}),
        ("from phmc import find_mode", {"phmc.inference", "phmc.inference.mode"}),
        ("import phmc", {"phmc.inference", "phmc.inference.mode"}),
        ("import numpy.linalg", set()),
    ],
)
def test_the_closure_follows_each_kind_of_import(tmp_path, text, reached):
    files = {
        "step": text,
        "a/__init__": "",
        "a/b": "from ..c import x",
        "c": "import phmc.step",
        "unused": "",
    }
    for name, source in (files | {"inference/__init__": "", "inference/mode": ""}).items():
        path = tmp_path / "phmc" / f"{name}.py"
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_text(source)
    shutil.copy(CHECKOUT / "src/phmc/__init__.py", tmp_path / "phmc")
    found = closure(["phmc.step"], tmp_path)
    assert set(found.digests) == {"phmc.step", *reached}
    assert ("numpy" in found.packages) == ("numpy" in text)
