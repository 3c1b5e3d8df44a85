"""Prints one labelled finding."""


def show(label: str, text: str) -> None:
    print(f"{label:<15} {text}", flush=True)
