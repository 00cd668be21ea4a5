"""The simple job in Quix Streams, with its default settings. It runs in an environment of its own."""

import os

from quixstreams import Application
from simple_job import over_formula

PREFIX = os.environ["PREFIX"]


def count(vehicle, state):
    month = vehicle["time"][:7]  # the state is the station's, by the message's key
    state.set(month, state.get(month, 0) + 1)


app = Application(broker_address=os.environ["BROKER"], consumer_group=PREFIX, auto_offset_reset="earliest")
vehicles = app.dataframe(app.topic(f"{PREFIX}.records")).update(count, stateful=True)
violations = vehicles.filter(lambda vehicle: over_formula(vehicle["weights_lb"], vehicle["spacings_ft"]))
violations.to_topic(app.topic(f"{PREFIX}.violations"))
app.run()
