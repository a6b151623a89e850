"""A model spread over three folders, whose cost is the load times the price, if the load is within 100 MW."""

import csv


def write_model(root):
    for folder in ("study", "library", "data"):
        (root / folder).mkdir(parents=True)
    (root / "data" / "plants.csv").write_text("name,p_max [MW]\nA,100\n")
    (root / "data" / "load.csv").write_text("load [MW]\n7\n9\n")
    (root / "library" / "plant.fsuc").write_text(
        """unit Plant {
          param p_max: MW
          param price: USD/MWh = 10 USD/MWh
          var power: MW in 0 .. p_max
          cost fuel: price * power * dt
          require price < 1000 USD/MWh else "that is too dear"
        }
        Plant from "../data/plants.csv"
        """
    )
    (model := root / "study" / "model.fsuc").write_text(
        f"""use "{(root / "library" / "plant.fsuc").as_posix()}"
        horizon 2 periods of 1 h
        param load: MW = 1 MW
        balance: A.power == load
        event Fill {{ state x: MW = 0; filling: 1 s * der(x) + x = load; full: always x <= 500 MW }}
        Fill fill
        """
    )
    return model


def summary_of(folder, *columns):
    with (folder / "summary.csv").open(newline="", encoding="utf-8") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]
