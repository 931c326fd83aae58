"""Monitoring: a growing folder is cut into sessions, whose coordinates become a series.

`catalogue` notes what time each file covers, `sessions` picks the files of each session, and
`state` keeps both between runs. `displacements` and `findings` judge the series, and `files` writes
it. The sessions are solved by `batch.series`.
"""
