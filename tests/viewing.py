"""A run as its user sees it, without the cost of another process."""

import contextlib
import html
import http.client
import json
import re
from unittest import mock
from urllib.parse import urlsplit

from click.testing import CliRunner

from raypso.cli import main


def command(*arguments):
    """What the command prints."""
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def live_page(run_dir, *paths):
    """What `raypso watch` answers to each of these requests."""
    answers = []

    def browser(address):
        for path in paths:
            with contextlib.closing(http.client.HTTPConnection(urlsplit(address).netloc)) as connection:
                connection.request("GET", path)
                answers.append(json.load(connection.getresponse()))
        raise KeyboardInterrupt

    with mock.patch("click.launch", browser):
        command("watch", run_dir, "--open")
    return answers


def words(page):
    return html.unescape(re.sub(r"(\s*<[^>]*>)+\s*", " ", page.rpartition("</style>")[2]))
