from noisewise.studies.plan import Cell, Plan, Product

PACKAGE = "noisewise.studies.toy"


def plan(settings):
    cells = [
        Cell(
            study,
            {"epsilon": epsilon},
            {"prior": own["prior"]},
            f"{PACKAGE}.{study}:simulate",
            own["replicates"],
            settings["batch_size"],
            uses_region=study == "counties",
        )
        for study, own in settings["studies"].items()
        for epsilon in own["epsilons"]
    ]
    tables = f"{PACKAGE}.tables"
    files = {"values": settings["values"]}
    products = [
        Product("table", "01", "Means <b>", f"{tables}:means", ["compiled"]),
        Product("table", "02", "Means on counties", f"{tables}:means", ["counties"]),
        Product("figure", "01", "Draws {of} y", f"{PACKAGE}.figure:draws", ["counties"]),
        Product("comparison", "all", "Means", f"{tables}:comparison", ["compiled"], files=files),
    ]
    return Plan(cells, products)
