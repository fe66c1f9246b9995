"""Compiles flowgraphs as Companion does."""

import os
import re
import subprocess

from support import ROOT

# scripts/test points this at the installed copy.
BLOCK_PATH = os.environ.get("GRC_BLOCKS_PATH", str(ROOT / "grc"))


def compile_flowgraphs(flowgraphs, folder):
    """grcc exits with 0 on some faults, so what it prints is read too."""
    env = os.environ | {"GRC_BLOCKS_PATH": BLOCK_PATH, "HOME": str(folder)}
    command = ["grcc", "-o", folder, *flowgraphs]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=100)
    said = (done.stdout + done.stderr).replace(str(folder), "")
    assert done.returncode == 0, said
    assert not re.search("error|traceback|failed|not found", said, re.I), said
