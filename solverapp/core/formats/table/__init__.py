"""A deterministic model's scenarios, or its laws, from a CSV file or a workbook.

- `grid`, `numbers`: the cells as they are saved, and the numbers in them.
- `layout`: the one form that every table is brought into, with a row for each scenario.
- `wide`, `stacked`, `tidy`, `law_rows`: the layouts that people keep; `sheets` joins several.
- `detection`: chooses among them, and finds the encoding and the delimiter.
- `headings`, `labelled`, `feeds`, `columns`: what each heading means in the model.
- `scenarios`, `law_cells`, `correlations`: the numbers under the headings.
- `options`, `reader`, `writer`: the choices of the user, and the whole way in and out.
"""
