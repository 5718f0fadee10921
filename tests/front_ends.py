"""Running the command line, and reading a report."""

import html
import json
import re
import shlex

import pandas as pd
import pytest

from gsmvar_fast.cli import run


class Command:
    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line, code=0):
        returned = run(shlex.split(line))
        self.out, self.err = self._capsys.readouterr()
        assert returned == code, self.err
        return self.out

    def json(self, line):
        return json.loads(self(f"{line} --json"), parse_constant=pytest.fail)

    def table(self, line):
        return pd.DataFrame(self.json(line)["table"])


def sections(page):
    found = re.findall(r"<h2>(.*?)</h2>(.*?)</section>", page, re.DOTALL)
    return {title: html.unescape(body) for title, body in found}
