import os
import unicodedata

import pytest

from fsucdsl.base import limits
from fsucdsl.base.errors import ModelError, Source, Span
from fsucdsl.reading.text import read_source

ASKED_AT = Span(Source("main.fsuc", 'use "other.fsuc"'), 1, 5)
TEXT = "# 5 € a day\nBus Zürich {}\n"


def read(tmp_path, content):
    (path := tmp_path / "m.fsuc").write_bytes(content)
    source = read_source(path, ASKED_AT)
    assert source.name == str(path)
    return source.text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
def test_encodings_and_line_endings(tmp_path, encoding):
    for ending in ("\n", "\r\n", "\r", "\r\r\n"):
        assert read(tmp_path, TEXT.replace("\n", ending).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    ("text", "page"), [("Conceição Þjórsá", "cp1252"), ("Łódź Białystok", "cp1250"), ("Москва ГЭС", "cp1251")]
)
def test_code_pages(tmp_path, text, page):
    assert read(tmp_path, text.encode(page)) == text


def test_accents_are_composed(tmp_path):
    assert read(tmp_path, unicodedata.normalize("NFD", TEXT).encode()) == TEXT


def test_a_comment_need_not_be_legible(tmp_path):
    assert read(tmp_path, "# 東京の系統\nBus A {}".encode("cp932")).endswith("\nBus A {}")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (b"a\nb\x01\x02", 2, "not a text file"),
        ("a\nBus 东方电站".encode("gbk"), 2, "code page"),
        ("a\nBus Αθήνα".encode("cp1253"), 2, "code page"),
        ("a\nBus Zürich".encode("cp850"), 2, "code page"),
        ("Zürich\n\nx".encode() + b"\xe9", 3, "not valid UTF-8"),
        ("a\nb".encode("utf-16")[:-1], 2, "not valid UTF-16"),
    ],
)
def test_illegible_bytes_are_located(tmp_path, content, line, cause):
    with pytest.raises(ModelError, match=cause) as caught:
        read(tmp_path, content)
    assert caught.value.diagnostics[0].span.line == line


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("larg.fsuc", "did you mean 'large.fsuc'"),
        ("large.fsuc", "too large"),
        ("large.fsuc/x", "no such file"),
        (".", "is a directory"),
        ("pipe", "not a regular file"),
        ("a\0b", "no path can hold"),
        ("x" * 5000, "cannot read"),
    ],
    ids=range(7),
)
def test_a_bad_path_is_reported_where_it_was_named(tmp_path, name, cause):
    (tmp_path / "large.fsuc").write_bytes(b" " * (limits.MODEL_FILE_BYTES + 1))
    if name == "pipe":
        os.mkfifo(tmp_path / name)
    with pytest.raises(ModelError, match=cause) as caught:
        read_source(tmp_path / name, ASKED_AT)
    assert caught.value.diagnostics[0].span == ASKED_AT
