CHOICES = {"voters": (1, 2)}


def unreliability(subsystem, times):
    parts_fail = subsystem.parts[0].unreliability(times) ** len(subsystem.parts)
    return 1 - (1 - parts_fail) * (1 - 0.01 ** subsystem.choices["voters"])
