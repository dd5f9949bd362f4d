def table(text):
    """Several lines written on one, with `` / `` between them."""
    return text.replace(" / ", "\n") + "\n"
