from noisewise.studies.comparison import compare
from noisewise.studies.tables import Table


def means(inputs):
    (rows,) = inputs.rows.values()
    frame = rows.groupby("epsilon")["y"].agg(value="mean", mcse="sem").reset_index()
    return Table(frame.assign(quantity="mean"), rows=["quantity"], columns=["epsilon"])


def comparison(inputs):
    cells = means(inputs).frame.rename(columns={"value": "ours"})
    published = float(inputs.files["values"].read_text())
    sizes = {"replicates": 100, "published_replicates": 100, "unit": 0.001}
    return compare(cells.assign(table=1, published=published, **sizes), ["epsilon"])
