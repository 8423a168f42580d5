"""Times as users read them."""


def clock(seconds: float, decimals: int = 2) -> str:
    """Such as 1:23.50, with hours only when there are some."""
    minutes, rest = divmod(round(max(seconds, 0), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:0{decimals + 2 + bool(decimals)}.{decimals}f}"
    return f"{hours}:{minutes:02}:{tail}" if hours else f"{minutes}:{tail}"
