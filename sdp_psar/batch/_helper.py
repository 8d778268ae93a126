"""The runner's handle on one helper process (see `_service`)."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from typing import Any

from sdp_psar.result import Result
from sdp_psar.task import from_options

Reply = dict[str, Any]

# A plain subprocess, unlike multiprocessing, needs no `if __name__` guard in the caller's script,
# and may be started from a thread or from a Dask worker.
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from sdp_psar.batch._service import serve; serve()"
)


def crashed(request: dict[str, Any], message: str) -> Reply:
    task, settings = from_options(request["options"])
    result = Result(task=task, _settings=settings, status="crashed", message=message)
    return {"record": result.to_record()}


class Helper:
    """Answers one request at a time, and starts afresh if its process has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None

    def ask(self, request: dict[str, Any]) -> Reply:
        if self._process is None or self._process.poll() is not None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                # No thread pool to rebuild at each fork; a case that wants one starts its own.
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                # Ctrl-C then reaches the runner alone, which stops the helpers itself.
                start_new_session=True,
            )
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            process.stdin.write(json.dumps(request) + "\n")
            process.stdin.flush()
            reply: Reply = json.loads(process.stdout.readline())
        except (OSError, ValueError):
            self.close()
            return crashed(request, "the helper process died, or was killed")
        return reply

    def close(self) -> None:
        """Stop the helper and its case. Another thread may be waiting in `ask`."""
        process, self._process = self._process, None
        if process is None:
            return
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        with contextlib.suppress(OSError, ValueError), process:
            pass  # Leaving the block closes the pipes and reaps the process.
