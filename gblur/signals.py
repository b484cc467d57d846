"""The signals that end a run."""

import signal

# By default each of these would end the process at once, and leave a temporary file behind.
_NAMES = "SIGTERM", "SIGHUP", "SIGQUIT", "SIGALRM", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK"
ENDING_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
