"""Hookporch on this machine: the emulator, the deployed template, and stand-ins for what it calls."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TOOLS = ROOT / ".tools"
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
COMMAND = TARGET / "debug/hookporch"
