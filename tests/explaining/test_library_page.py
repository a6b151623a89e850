"""docs/stdlib.md follows the library's own comments."""

from support import ROOT

from fsucdsl.explaining.library_page import members, modules, page
from fsucdsl.syntax import tree
from fsucdsl.syntax.comments import description


def test_the_page_is_up_to_date():
    written = (ROOT / "docs" / "stdlib.md").read_text(encoding="utf-8")
    assert written == page(), "run: python -m fsucdsl.explaining.library_page > docs/stdlib.md"


def test_every_type_param_and_decision_is_described():
    top = [node for _, body in modules().values() for node in body]
    inner = [own for node in top if isinstance(node, tree.TypeDefinition | tree.Extend) for own in members(node.body)]
    public = [node for node in (*members(top), *inner) if isinstance(node, tree.TypeDefinition | tree.Param | tree.Var)]
    assert public
    assert [f"{node.span} {node.name}" for node in public if not description(node.span)] == []


def test_a_param_has_its_unit_default_and_meaning():
    assert "| `nominal_frequency` | param | `Hz` | `50 Hz` | what deviations are measured from |" in page()
