"""Keeping text from captures and users harmless on a terminal."""


def printable(text: str) -> str:
    """`text` with control and direction characters written as escapes, so that it stays one inert line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
