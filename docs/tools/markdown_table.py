"""Write a table in Markdown."""


def markdown(frame):
    rows = [
        list(frame.columns),
        ["---"] * frame.shape[1],
        *frame.astype(object).fillna("").to_numpy().tolist(),
    ]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
