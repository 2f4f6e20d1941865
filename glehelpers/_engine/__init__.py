"""Internal. The machinery that runs coupled paths and averages over them.

A call goes through these files in turn:

- `plan` takes the models and the observable, and returns the moments of their differences.
- `evaluators` turns the observable into a function of the recorded paths.
- `blocks` cuts the paths into blocks, and `execution` runs those on threads or a cluster.
- `noise` says which normals the models share, and `steering` sets up the steered coupling.
- `compiled` takes the time steps.
- `moments` merges the blocks, and `diagnostics` says where an error bar cannot be trusted.
- `checks` writes the notes on a call's settings. For that, `pilot` repeats the result with a
  smaller ε or Δt, and `time_scales` lists what Δt must resolve wherever the paths can `reach`.

Before a run, `jumps` refuses an energy that jumps. During it, `forecast` warns of a long wait.
"""
