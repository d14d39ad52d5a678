"""Reading a spec, checking it, and expanding it into the curves and setups that the engine runs.

A spec passes through these modules in order. `load.load_spec` does the first three steps, and `expand.expand` the rest.

1. `shipped` finds its file, and `document` reads the YAML and remembers the line of every value.
2. `overrides` applies a profile and `--set`.
3. `schema` checks the top-level keys, with the models in `plot`, `search` and `claim`, which are built on `fields`.
4. `entries` reads each entry under `method`, and `choices` unfolds its lists into single choices. This needs no data.
5. `expand` loads the data, builds the problems, and makes a `combination` of the choices for each curve.
6. `compatibility` refuses a combination that cannot work, and `labels` names each `curve`.
7. `logged_metrics` learns the metrics of users' code, and `references` checks the names in plots and claims.

`spelling` keeps a value such as `1.10` as text, as soon as a step knows that its key takes text.
`start` reads `x0`.
`json_schema` describes the keys of a spec for editors.
"""
