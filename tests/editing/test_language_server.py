"""`fsuc lsp`, driven by a real client over standard input and output."""

import asyncio
import sys
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient
from pygls.uris import to_fs_path

PATIENCE_SECONDS = 30
OPTIONS = types.FormattingOptions(tab_size=4, insert_spaces=True)


class Editor:
    def __init__(self):
        self.loop = asyncio.new_event_loop()
        self.client = LanguageClient("test", "1")
        self.markers = {}

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def published(params):
            self.markers[params.uri] = list(params.diagnostics)

    def wait(self, start):
        async def finished():
            return await asyncio.wait_for(start(), PATIENCE_SECONDS)

        return self.loop.run_until_complete(finished())

    def open(self, uri, text):
        item = types.TextDocumentItem(uri, "fsuc", 1, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def change(self, uri, text):
        changes = [types.TextDocumentContentChangeWholeDocument(text)]
        document = types.VersionedTextDocumentIdentifier(version=2, uri=uri)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, changes))

    def errors(self, uri, count):
        """The file's markers, once there are that many."""

        async def arrived():
            while uri not in self.markers or len(self.markers[uri]) != count:
                await asyncio.sleep(0.01)
            return self.markers[uri]

        return self.wait(arrived)

    def ask(self, feature, uri, **more):
        method = f"textDocument/{feature}"
        params = types.METHOD_TO_TYPES[method][2](text_document=types.TextDocumentIdentifier(uri), **more)
        return self.wait(lambda: self.client.protocol.send_request_async(method, params))


@pytest.fixture(scope="module")
def editor():
    editor = Editor()
    client = editor.client
    editor.wait(lambda: client.start_io(sys.executable, "-c", "from fsucdsl.cli import main; main()", "lsp"))
    editor.wait(lambda: client.initialize_async(types.InitializeParams(types.ClientCapabilities())))
    client.initialized(types.InitializedParams())
    yield editor
    editor.wait(lambda: client.shutdown_async(None))
    client.exit(None)
    editor.wait(client.stop)
    editor.loop.close()


def test_errors_follow_unsaved_text(editor):
    uri = "untitled:Untitled-1"
    editor.open(uri, 'var power: MW\r\nlet a = "\U0001f600"; powr <= 1 MW\r\n')
    (marker,) = editor.errors(uri, 1)
    assert marker.message == "unknown name 'powr'\nhelp: did you mean 'power'?"
    assert str(marker.range) == "1:14-1:18"
    editor.change(uri, "var power: MW\npower <= 1 MW\n")
    assert editor.errors(uri, 0) == []


def test_errors_in_used_files_and_tables(editor, tmp_path):
    main, used, table = (tmp_path / name for name in ("main model.fsuc", "types.fsuc", "plants.csv"))
    used.write_text("unit Plant { param p: MW }")
    table.write_text("name,p\nA,1\nB,lots\n")
    editor.open(main.as_uri(), 'use "types.fsuc"\nPlant from "plants.csv"\n')
    assert str(editor.errors(table.as_uri(), 1)[0].range.start) == "2:2"
    (echo,) = editor.errors(main.as_uri(), 1)
    assert echo.range.start.line == 1 and echo.message.startswith("plants.csv:3: row 3, column 'p'")

    editor.open(used.as_uri(), "unit Plant { param p MW }")
    assert editor.errors(used.as_uri(), 1)[0].message.startswith("unexpected 'MW'")
    assert editor.errors(table.as_uri(), 0) == []
    editor.change(used.as_uri(), "unit Plant { param p: text }")
    assert editor.errors(main.as_uri(), 0) == []


def test_hover_definition_and_completion_in_a_file_with_errors(editor, tmp_path):
    uri = (tmp_path / "broken.fsuc").as_uri()
    editor.open(
        uri, "use std.frequency\nparam ? oops\nunit Cell {\n  during Loss {\n    always df <= (\n  }\n}\nset Loss."
    )
    hover = editor.ask("hover", uri, position=types.Position(4, 12))
    assert hover.contents.value == "```fsuc\nstate Loss.df: Hz\n```\nnominal minus actual frequency"
    target = editor.ask("definition", uri, position=types.Position(4, 12))
    library = Path(to_fs_path(target.uri))
    line = library.read_text(encoding="utf-8").split("\n")[target.range.start.line]
    assert (library.name, line[target.range.start.character :][:6]) == ("frequency.fsuc", "df: Hz")
    assert "nadir_max" in [item.label for item in editor.ask("completion", uri, position=types.Position(7, 9))]
    assert editor.ask("hover", uri, position=types.Position(99, 0)) is None
    assert not editor.ask("formatting", uri, options=OPTIONS)


def test_formatting(editor, tmp_path):
    uri = (tmp_path / "messy.fsuc").as_uri()
    editor.open(uri, "var x:MW#power\r\nx<=1MW")
    (edit,) = editor.ask("formatting", uri, options=OPTIONS)
    assert (str(edit.range), edit.new_text) == ("0:0-2:0", "var x: MW  #power\r\nx <= 1 MW\r\n")
