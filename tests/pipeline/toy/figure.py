from noisewise.studies import style


def draws(inputs):
    figure, axes = style.subplots(width=3, height=2)
    axes.plot(inputs.rows["counties"]["y"], color=style.BLUE)
    return figure
