"""Points that lie on one curve share their solves. The host groups them, so not under `jit`."""
