"""Models that live in a modelling tool's own objects. No tool is imported before one of its objects is met.

Each `*_models` module has `snapshot(model)`, `variable_names(model)` and `set_values(model, values, fix)`.
"""
