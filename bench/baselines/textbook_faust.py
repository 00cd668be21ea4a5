"""The simple job as Faust's manual would have it: a model, one event at a time, a table."""

import os

import faust
from simple_job import over_formula

PREFIX = os.environ["PREFIX"]


class Vehicle(faust.Record):
    station: str
    time: str
    weights_lb: list
    spacings_ft: list


app = faust.App(
    PREFIX,
    broker=f"kafka://{os.environ['BROKER']}",
    topic_partitions=int(os.environ["PARTITIONS"]),
    stream_recovery_delay=0,
    web_enabled=False,
)
violations = app.topic(f"{PREFIX}.violations", value_type=Vehicle)
counts = app.Table("counts", default=int)


@app.agent(app.topic(f"{PREFIX}.records", key_type=str, value_type=Vehicle))
async def screen(vehicles):
    async for vehicle in vehicles:
        counts[f"{vehicle.station}|{vehicle.time[:7]}"] += 1
        if over_formula(vehicle.weights_lb, vehicle.spacings_ft):
            await violations.send(key=vehicle.station, value=vehicle)


if __name__ == "__main__":
    app.main()
