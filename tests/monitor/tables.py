"""Running the `monitor` command on a DataFrame."""

import json
import shlex
from typing import NamedTuple

import pandas as pd

from ..helpers import cli


class Found(NamedTuple):
    record: dict
    notes: str
    table: pd.DataFrame

    @property
    def changes(self):
        return self.record["changes"]


class Command:
    def __init__(self, folder):
        self.file, self.out = folder / "data.csv", folder / "out"

    def __call__(self, table, options):
        done = self.run(table, f"{options} --json")
        notes = " ".join(line for line in done.stderr.splitlines() if line.startswith("Note"))
        return Found(json.loads(done.stdout), notes, pd.read_csv(self.out / "results.csv"))

    def words(self, table, options):
        return " ".join(self.run(table, options).output.split())

    def error(self, table, options):
        return " ".join(self.run(table, options, status=2).output.split())

    def run(self, table, options, status=0):
        table.to_csv(self.file, index=False)
        return cli(
            "monitor", self.file, "--out", self.out, "--force", *shlex.split(options), status=status
        )
