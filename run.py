"""Set up ``.venv`` and run the demo or the tests: ``python run.py demo|test``."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# Figures are drawn off screen, so that no task waits for a window to be closed.
OFF_SCREEN = {"MPLBACKEND": "agg"}
TASKS = {
    "demo": ("examples", ["-W", "ignore:FigureCanvasAgg", "examples/leukemia.py"]),
    "test": ("test", ["-m", "pytest", "-q", "-n", "2", "--dist", "worksteal"]),
}


def main(task: str = "", *arguments: str) -> int:
    """Install what the task needs, run it, and return its exit status."""
    if task not in TASKS:
        sys.exit(f"Usage: python run.py {'|'.join(TASKS)}")
    extra, command = TASKS[task]
    scripts = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")
    if not any(scripts.glob("pip*")):
        print("Creating .venv", flush=True)
        venv.create(scripts.parent, with_pip=True, symlinks=os.name != "nt")
    print(f"Installing skgof[{extra}]", flush=True)
    python = str(scripts / "python")
    install = [python, "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]"]
    if task == "test":  # the tests run in two processes, whose threads would only compete
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    return subprocess.call(install, cwd=ROOT) or subprocess.call(
        [python, *command, *arguments], cwd=ROOT, env=os.environ | OFF_SCREEN
    )


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
