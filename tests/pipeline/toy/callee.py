from noisewise._engine.jit import kernel


@kernel
def offset():
    return 100.0
