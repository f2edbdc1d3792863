"""A process that can be killed with all that it started, even once it has itself ended."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

if sys.platform == "win32":
    import ctypes
    import weakref
    from ctypes.wintypes import HANDLE

    _SYSTEM = ctypes.WinDLL("kernel32")
    _SYSTEM.CreateJobObjectW.restype = HANDLE

    class ProcessGroup(subprocess.Popen[bytes]):
        """Windows calls it a job."""

        _handle: int

        def __init__(self, command: Sequence[str], **options: Any) -> None:
            # Windows' own search misses a .bat, and for "python" leaves the virtual environment.
            words = [shutil.which(command[0]) or command[0], *command[1:]]
            super().__init__(words, creationflags=subprocess.CREATE_NEW_PROCESS_GROUP, **options)
            self._job = HANDLE(_SYSTEM.CreateJobObjectW(None, None))
            weakref.finalize(self, _SYSTEM.CloseHandle, self._job)
            _SYSTEM.AssignProcessToJobObject(self._job, HANDLE(self._handle))

        def kill_all(self) -> None:
            _SYSTEM.TerminateJobObject(self._job, 1)
            with suppress(OSError):
                self.kill()  # in case it was refused a job

else:

    class ProcessGroup(subprocess.Popen[bytes]):
        def __init__(self, command: Sequence[str], **options: Any) -> None:
            super().__init__(command, start_new_session=True, **options)

        def kill_all(self) -> None:
            with suppress(ProcessLookupError, PermissionError):
                if hasattr(os, "killpg"):
                    os.killpg(self.pid, signal.SIGKILL)
                else:
                    self.kill()
