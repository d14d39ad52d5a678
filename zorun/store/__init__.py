"""The results folder of a spec: its run cache, its log, its manifest and its other outputs.

Running a spec passes through these modules in order.

1. `folder` chooses the spec's results folder and locks it.
2. `cache` keeps a file for each run, and `reuse` decides whether a cached run of a user's code is still valid.
   `calls` has a run's expensive calls, and `unfinished` what a sweep has logged so far.
3. `log` builds the log from the runs, and `provenance` builds the manifest, whose fields are in `manifest`.
4. `results` writes both and reads them back. `format_1` supplies what an old or a lost manifest does not say.
5. `outputs` writes those files, the figures and the tables without overwriting a file of the user's.
"""
