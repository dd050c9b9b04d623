"""How the zone engines write a figure in a sentence."""


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    text = f"{share:.0%}"
    if 0 < round(share, 12) < 1:
        return {"0%": "under 1%", "100%": "over 99%"}.get(text, text)
    return text
