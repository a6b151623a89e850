"""`fsuc lsp`"""

import signal
from importlib.util import find_spec
from typing import Annotated

import typer

from fsucdsl.base.errors import Source, Span, error


def lsp(
    # Some clients add this flag unasked.
    stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True,
) -> None:
    """Serve an editor over standard input and output, by the Language Server Protocol."""
    if find_spec("pygls") is None:
        raise error(Span(Source("fsuc lsp")), "the language server needs pygls", "pip install pygls")
    from fsucdsl.editing.server import serve

    # A server has nothing to save, and an orderly end would wait for its input.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    serve()
