import html
import re

from raypso import report


def text_of(*runs, folder):
    """The words of their report."""
    report.write(*runs, out=folder / "page.html")
    body = (folder / "page.html").read_text().partition("</style>")[2]
    return html.unescape(re.sub(r"(\s*<[^>]*>)+\s*", " ", body))
