"""The pool of threads, locks that survive a fork, and the number of CPUs."""

from gblur.threads.pool import ThreadPool

__all__ = ["ThreadPool"]
