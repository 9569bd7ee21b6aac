"""Runs whose report.html is tested, and a reader of the data in one."""

import base64
import json
import re
import zlib

import numpy as np
import pandas as pd

from ..helpers import ROOT, cli, write_sweep

# Markup for a browser, for Plotly and for a template.
HOSTILE = "</script><img src=//a.invalid onerror=alert(1)><b>%{x}</b> &lt; $title"


def content_of(folder):
    text = (folder / "report.html").read_text("utf-8")
    packed = re.search(r'<script id="data"[^>]*>([^<]*)', text)[1]
    whole = zlib.decompress(base64.b64decode(packed))
    start = 4 + int.from_bytes(whole[:4], "little")

    def with_arrays(value):
        if "dtype" not in value:
            return value
        return np.frombuffer(whole[start:][slice(*value["bytes"])], value["dtype"])

    return json.loads(whole[4:start], object_hook=with_arrays)


def results_in(folder):
    return pd.read_csv(folder / "results.csv")


def run_sweep(folder, **parts):
    cli("run", write_sweep(folder, **parts), "--out", folder)
    return folder


def run_curves(folder):
    return run_sweep(
        folder,
        top='procedures = ["cusum", "sr"]',
        model="theta = [1.0, 1.5, 2.0]",
        grid='threshold = { from = 5, to = 100, count = 12, spacing = "log" }',
    )


def run_nile(folder):
    cli("monitor", ROOT / "sweeps/nile.csv", "--time", "year", "--baseline", 25, "--out", folder)
    return folder


def run_table(folder, table, *options):
    table.to_csv(folder / "data.csv", index=False)
    cli("monitor", folder / "data.csv", "--baseline", 25, *options, "--out", folder)
    return folder


def long_series(count, shift):
    """Its second half is shifted."""
    values = np.random.default_rng(0).normal(size=count) + shift * (np.arange(count) > count // 2)
    return pd.DataFrame({"value": values})


def run_wards(folder):
    """Twelve wards, and one that is too new to monitor."""
    wards = pd.read_csv(ROOT / "sweeps/wards.csv")
    table = pd.concat([wards, wards.head(1).assign(ward="New ward")])
    options = (
        "--time month --by ward --exposure bed_days --exclude outbreak --ratio 2 --baseline 24"
    )
    return run_table(folder, table, *options.split())
