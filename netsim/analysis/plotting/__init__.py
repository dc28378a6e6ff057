"""Charts as plain data, and their drawing with Matplotlib and Plotly."""
