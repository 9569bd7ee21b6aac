"""The path of a call in the guide for contributors."""

import re

from ..helpers import ROOT

GUIDE = (ROOT / "CONTRIBUTING.md").read_text("utf-8")


def test_the_path_of_a_call_names_what_exists():
    path = re.findall(r"^\| `(\S+\.py)` \| `(\w+)` \|", GUIDE, re.MULTILINE)
    assert path[0] == ("_calibrate.py", "calibrate")
    for file, name in path:
        source = (ROOT / "cpsweep" / file).read_text("utf-8")
        assert re.search(rf"^(def|class) {name}\b", source, re.MULTILINE), (file, name)
    assert "jnp.linalg.solve(" in source
