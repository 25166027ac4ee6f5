"""The build hook that compiles the kernels of a training step while the package is installed."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        script = Path(__file__).with_name("compile_kernels.py")
        # A failure must not stop the installation, since any kernel also compiles on first use.
        if subprocess.run([sys.executable, script], check=False).returncode:
            self.app.display_warning("qcnn-pl will compile its kernels when they are first used")
        build_data["artifacts"].append("/qcnn_pl/_compiled/*.nbc")
