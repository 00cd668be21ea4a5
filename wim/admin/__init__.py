"""Setting a deployment up, and finding out what is wrong with one: `wim init` and `wim doctor`."""
