"""The cuts method: the dynamics stay out of the program, and tangents to their peaks go in."""

from fsucdsl.solving.search import Search


def search_with_cuts(search: Search) -> None:
    raise NotImplementedError
