"""The workbench: a job from its files to its result, in a browser. All of it is internal.

The server only edits the job's text and shows what the engine wrote. Whatever reads data or
solves runs in another process (`worker.py`), so that it can be cancelled, and may crash.
"""
