from noisewise._jit import kernel


@kernel
def offset():
    return 100.0
