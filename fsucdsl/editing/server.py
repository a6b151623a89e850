"""The language server: translates between the protocol and the front end."""

import asyncio
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from fsucdsl.base.errors import Diagnostic, ModelError, Source, Span
from fsucdsl.editing.cursor import Cursor, cursor_at
from fsucdsl.editing.formatting import formatted
from fsucdsl.editing.outline import Outline
from fsucdsl.loading import allow_deep_models, load_problem

_PAUSE_SECONDS = 0.15
_ITEM_KINDS = {
    "value": types.CompletionItemKind.Variable,
    "type": types.CompletionItemKind.Class,
    "instance": types.CompletionItemKind.Constant,
    "function": types.CompletionItemKind.Function,
    "keyword": types.CompletionItemKind.Keyword,
    "unit": types.CompletionItemKind.Unit,
    "file": types.CompletionItemKind.Module,
}


class Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__("fsuc", version("fsucdsl"), text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.marked: set[str] = set()
        self.stale = False
        self.checker: asyncio.Task[None] | None = None

    def open_files(self) -> dict[Path, str]:
        """The URI of each open file."""
        return {_path(document.uri): document.uri for document in self.workspace.text_documents.values()}

    def text(self, uri: str) -> str:
        return re.sub("\r\n?", "\n", self.workspace.get_text_document(uri).source).replace("\ufeff", " ")

    def texts(self) -> dict[Path, str]:
        return {path: self.text(uri) for path, uri in self.open_files().items()}

    def look(self, at: types.HoverParams | types.DefinitionParams | types.CompletionParams) -> tuple[Outline, Cursor]:
        path = _path(at.text_document.uri)
        outline = Outline(path, {**self.texts(), path: self.text(at.text_document.uri)})
        place = self.workspace.position_codec.position_from_client_units(outline.source.lines, at.position)
        return outline, cursor_at(outline.source.lines, place.line, place.character)

    def location(self, span: Span) -> types.Location:
        path, row = Path(span.source.name).resolve(), max(span.line - 1, 0)
        line = span.source.lines[row] if row < len(span.source.lines) else ""
        units = self.workspace.position_codec.client_num_units
        start, end = (types.Position(row, units(line[: span.column - 1 + length])) for length in (0, span.length))
        return types.Location(self.open_files().get(path) or path.as_uri(), types.Range(start, end))

    def check_soon(self) -> None:
        """Every open file is checked again, since any may use the one that changed."""
        self.stale = True
        if self.checker is None or self.checker.done():
            self.checker = asyncio.create_task(self._check())

    async def _check(self) -> None:
        while self.stale:
            await asyncio.sleep(_PAUSE_SECONDS)
            self.stale = False
            faults = await asyncio.to_thread(_faults, self.texts())
            if not self.stale:
                self._publish(faults)

    def _publish(self, faults: list[Diagnostic]) -> None:
        found: dict[str, list[types.Diagnostic]] = {uri: [] for uri in (*self.marked, *self.open_files().values())}
        for fault in faults:
            place, message = self.location(fault.span), f"{fault.message}\nhelp: {fault.remedy}"
            marker = types.Diagnostic(place.range, message, types.DiagnosticSeverity.Error, source="fsuc")
            if marker not in found.setdefault(place.uri, []):
                found[place.uri].append(marker)
        self.marked = {uri for uri, markers in found.items() if markers}
        for uri, markers in found.items():
            self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, markers))


def _path(uri: str) -> Path:
    """A file that was never saved counts as lying in the working folder."""
    return Path(to_fs_path(uri) or re.sub(r"\W", "_", uri)).resolve()


def _faults(texts: Mapping[Path, str]) -> list[Diagnostic]:
    faults: list[Diagnostic] = []
    for path, text in texts.items():
        try:
            load_problem(path, texts=texts)
        except ModelError as failure:
            elsewhere = {f.span.source.name: f for f in failure.diagnostics[::-1] if f.span.source.name != str(path)}
            faults += [*failure.diagnostics, *(_echo(fault, Source(str(path), text)) for fault in elsewhere.values())]
    return faults


def _echo(fault: Diagnostic, source: Source) -> Diagnostic:
    """Another file's error, shown where this file names that one, or else on its first line."""
    name = Path(fault.span.source.name).name
    naming = (
        Span(source, n + 1, line.find(name) + 1, len(name)) for n, line in enumerate(source.lines) if name in line
    )
    place = next(naming, Span(source, 1, 1, len(source.lines[0])))
    return Diagnostic(place, f"{name}:{fault.span.line}: {fault.message}", fault.remedy)


def _changed(server: Server, _: object) -> None:
    server.check_soon()


def _hover(server: Server, params: types.HoverParams) -> types.Hover | None:
    outline, cursor = server.look(params)
    if not (meaning := outline.meaning(cursor)) or not meaning.signature:
        return None
    about = re.sub(r"([\\*<\[\]])", r"\\\1", meaning.description)
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, f"```fsuc\n{meaning.signature}\n```\n{about}"))


def _definition(server: Server, params: types.DefinitionParams) -> types.Location | None:
    outline, cursor = server.look(params)
    meaning = outline.meaning(cursor)
    return server.location(meaning.span) if meaning and meaning.span else None


def _completion(server: Server, params: types.CompletionParams) -> list[types.CompletionItem]:
    outline, cursor = server.look(params)
    return [
        types.CompletionItem(
            item.name, kind=_ITEM_KINDS[item.sort], detail=item.signature, documentation=item.description
        )
        for item in outline.completions(cursor)
    ]


def _formatting(server: Server, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    """A file that does not parse is left as it is; its errors are already shown."""
    uri = params.text_document.uri
    source = Source(uri, server.text(uri))
    try:
        text = formatted(source)
    except ModelError:
        return []
    whole = types.Range(types.Position(0, 0), types.Position(len(source.lines), 0))
    ending = "\r\n" if "\r\n" in server.workspace.get_text_document(uri).source else "\n"
    return [] if text == source.text else [types.TextEdit(whole, text.replace("\n", ending))]


def serve() -> None:
    allow_deep_models()
    server = Server()
    for change in ("didOpen", "didChange", "didSave", "didClose"):
        server.feature(f"textDocument/{change}")(_changed)
    server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)(_changed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["."]))(_completion)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_formatting)
    server.start_io()
