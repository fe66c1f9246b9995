"""The OpenSourceRIS firmware 1.1 behind a pseudo-terminal, with its quirks."""

import os
import re
import select
import threading
import time
import tty

BANNER = (
    b"\nOpen Source RIS\nFirmware version: 1.1\nSerial no.: 12\n"
    b"Row count: 16\nColumn count: 16\n\n#READY!\n"
)
BYTE_TIME = 10 / 115200


class Board:
    """`path` is a link that comes and goes with the plug, like those in /dev/serial/by-id."""

    def __init__(self, path, boot_time=0.5, booted=True):
        self.path, self.boot_time = str(path), boot_time
        self.silent = False  # hears nothing
        self.mute = False  # acts, and says nothing
        self.reply = b"#OK\n"
        self.line_noise = False
        self.latches = 0
        self.plug(booted)

    @property
    def elements(self):
        """Rows from the top, seen from the front. The top left is the highest bit."""
        return [[self.bits >> (255 - 16 * r - c) & 1 for c in range(16)] for r in range(16)]

    def plug(self, booted=False):
        self.bits = 0
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.symlink(os.ttyname(self._slave), self.path)
        self._unplugged, self._reset = threading.Event(), threading.Event()
        if not booted:
            self._reset.set()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._thread.join(10)
            os.unlink(self.path)
            os.close(self._master)
            os.close(self._slave)

    def brown_out(self):
        self._reset.set()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.unplug()

    def _run(self):
        line = b""
        while not self._unplugged.is_set():
            if self._reset.is_set():
                self._reset.clear()
                self.bits, line = 0, b""
                self._unplugged.wait(self.boot_time)
                self._say(BANNER)
            if not select.select([self._master], [], [], 0.005)[0]:
                continue
            byte = os.read(self._master, 1)
            if self.silent:
                continue
            if byte != b"\n":
                line += byte
                continue
            self._obey(line.upper())
            line = b""

    def _obey(self, line):
        """Anything but an exact command, so any carriage return or space, gets no reply."""
        if re.fullmatch(rb"!0X[0-9A-F]{64}", line):
            time.sleep((len(line) + 1 + len(self.reply)) * BYTE_TIME)
            self.bits = int(line[3:], 16) ^ self.line_noise
            self.latches += 1
            self._say(self.reply)
        elif line == b"?PATTERN":
            self._say(b"#0X%064X\n" % self.bits)
        elif line == b"?VEXT":
            self._say(b"#09.14 V\n")
        elif line == b"?SERIALNO":
            self._say(b"#SerNo:  12\n")
        elif line == b"!RESET":
            self._reset.set()

    def _say(self, text):
        """What arrived while the firmware was busy or booting is lost."""
        while select.select([self._master], [], [], 0)[0]:
            os.read(self._master, 4096)
        if not self.mute:
            os.write(self._master, text)
