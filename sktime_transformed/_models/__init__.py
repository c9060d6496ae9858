"""Fitted models of one series, on arrays.

`base` has their interface. A `transformed` model joins a map to a latent model, and `observation`
says how its values were recorded. `differenced` and `windowed` wrap such a model. `stepped` puts
Auto's `steps` in front of any model: data pass through them in order, and forecasts come back in
reverse. `point` makes point forecasts.
"""
