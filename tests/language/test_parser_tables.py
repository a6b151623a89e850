"""The parser's stored tables only save time, so nothing that happens to them may change an answer."""

from fsucdsl.syntax import parser

TEXT = "var x: MW >= 0\ncap: x <= 2 MW +\n  3 MW\n"


def parsed(monkeypatch, folder):
    monkeypatch.setattr(parser, "cache_from_source", lambda _: folder / "parser.pyc")
    return parser.lark_parser.__wrapped__().parse(TEXT)


def test_stored_and_damaged_tables_give_the_same_tree(monkeypatch, tmp_path):
    fresh = parsed(monkeypatch, tmp_path)
    (tables,) = tmp_path.iterdir()
    assert parsed(monkeypatch, tmp_path) == fresh
    tables.write_bytes(tables.read_bytes()[:500])
    assert parsed(monkeypatch, tmp_path) == fresh


def test_a_folder_that_cannot_be_written_does_no_harm(monkeypatch, write):
    expected = parser.lark_parser().parse(TEXT)
    assert parsed(monkeypatch, write("", "a file") / "below") == expected
