"""Follows one page of the manual in the working folder, as a reader would.

`python` and `sh` blocks are run in order. A block whose first line is `# NAME.ext` is saved under
that name. An `sh` block that starts with `# in a terminal of its own` stays running to the end.
A `text` block straight after an `sh` block holds lines of its output: the words must be there, and
figures in dB must be near. With --update those lines are replaced by what was printed.
"""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

BLOCK = re.compile(r"(?ms)^```(\w+)\n(.*?)^```$(?:(?=\n\n```text\n(.*?)^```$))?")
BESIDE = "# in a terminal of its own"
NUMBER = r"[-+]?\d+(?:\.\d+)?"
NEAR_DB = 2.0
DEADLINE = time.monotonic() + 100


def free_ports():
    """In place of the usual ones, where a real board or instrument may listen."""
    with socket.socket() as one, socket.socket() as other:
        one.bind(("127.0.0.1", 0)), other.bind(("127.0.0.1", 0))
        return {"5757": str(one.getsockname()[1]), "5025": str(other.getsockname()[1])}


def with_ports(text, ports):
    return re.sub("|".join(ports), lambda found: ports[found[0]], text)


def find(line, output):
    words = (re.sub(r"(\\ )+", r"\\s+", re.escape(part)) for part in re.split(NUMBER, line))
    return re.search(NUMBER.join(words), output)


def as_printed(shown, output):
    """The shown lines, with the figures of the output."""
    printed, rest = "", output
    for line in shown.splitlines():
        found = find(line, rest)
        assert found, f"the page shows\n{shown}\nbut the command printed\n{output}"
        printed, rest = printed + found[0] + "\n", rest[found.end() :]
    return printed


def check_levels(shown, printed):
    """How far a null lies under the noise is a matter of chance."""
    levels = (re.findall(f"({NUMBER}) (dBm?)", text) for text in (shown, printed))
    is_near = all(
        abs(float(a) - float(b)) <= NEAR_DB or (unit == "dB" and max(float(a), float(b)) < -10)
        for (a, unit), (b, _) in zip(*levels, strict=True)
    )
    assert is_near, f"the page shows\n{shown}\nbut the command printed\n{printed}"


def run_shell(code, shown, stack):
    log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "output"
    with log.open("w") as file:
        shell = subprocess.Popen(
            ["bash", "-ec", code], stdout=file, stderr=file, start_new_session=True
        )
    stack.callback(lambda: shell.poll() is None and os.killpg(shell.pid, signal.SIGKILL))

    def is_ready():
        lines = shown.splitlines()
        return code.startswith(BESIDE) and all(find(one, log.read_text()) for one in lines)

    while shell.poll() is None and not is_ready() and time.monotonic() < DEADLINE:
        time.sleep(0.02)
    assert is_ready() or shell.poll() == 0, f"{code}\n{log.read_text()}"
    return log.read_text()


def follow(page, update=False):
    text, ports, names = page.read_text(), free_ports(), {}
    with ExitStack() as stack:
        for language, code, shown in BLOCK.findall(text):
            if named := re.match(r"# (\w+\.\w+)\n", code):
                Path(named[1]).write_text(with_ports(code, ports))
            elif language == "python":
                exec(compile(with_ports(code, ports), page.name, "exec"), names)
            elif language == "sh":
                printed = as_printed(shown, run_shell(with_ports(code, ports), shown, stack))
                if not update:
                    check_levels(shown, printed)
                elif shown:
                    printed = with_ports(printed, {new: old for old, new in ports.items()})
                    start = f"{code}```\n\n```text\n"
                    text = text.replace(start + shown, start + printed)
    if update:
        page.write_text(text)


if __name__ == "__main__":
    sys.path.insert(0, "")
    follow(Path(sys.argv[1]), "--update" in sys.argv)
